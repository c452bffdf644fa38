import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createHttp2Server } from 'node:http2'
import t from 'tap'
import { byteSize } from '../../dist/src/cli/values.js'
import { serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, connect, listen, open, send, sendRaw, until } from '../support/http.js'
import { bodyOf, http2Session } from '../support/http2.js'
import { APP, cors, externalAuth, h2c, rules, to } from '../support/manifests.js'

const LIMIT = 1000
const settings = { maxBodySize: LIMIT }
const MIRROR = { type: 'RequestMirror', requestMirror: { backendRef: to('mirror')[0] } }

/** A backend that records how much of each body came, and whether it was `whole` or `cut`. */
async function sink(t, { early = false, http2 = false } = {}) {
  const uploads = []
  const server = (http2 ? createHttp2Server : createServer)((request, response) => {
    const upload = { bytes: 0, end: undefined }
    uploads.push(upload)
    if (early) response.end()
    request.on('data', ({ length }) => (upload.bytes += length)).on('error', () => {})
    request.on('end', () => {
      upload.end ??= request.aborted ? 'cut' : 'whole'
      response.end()
    })
    request.socket.once('close', () => (upload.end ??= 'cut'))
  })
  return { uploads, ...(await listen(t, server)) }
}

/** Each begins a POST, and gives the stream to write to and a promise of the response's status and headers. */
const CLIENTS = {
  'HTTP/1.1'(t, url, headers) {
    const body = open(url, { method: 'POST', headers: { origin: APP, connection: 'keep-alive', ...headers } })
    t.teardown(() => body.destroy())
    body.on('error', () => {}).flushHeaders()
    return {
      body,
      response: once(body, 'response').then(([{ statusCode, headers }]) => ({ status: statusCode, ...headers })),
    }
  },
  'HTTP/2'(t, url, headers) {
    const body = http2Session(t, url).client.request({ ':method': 'POST', origin: APP, ...headers })
    body.on('error', () => {})
    return { body, response: once(body, 'response').then(([fields]) => ({ status: fields[':status'], ...fields })) }
  },
}
const READABLE_413 = { status: 413, 'access-control-allow-origin': APP }

for (const [protocol, post] of Object.entries(CLIENTS)) {
  t.test(`${protocol}: a body of the limit passes, and one more byte gets 413`, async (t) => {
    const api = await sink(t)
    const { url } = await gateway(t, [rules({ filters: [cors()] })], { backends: { api: api.url }, settings })
    for (const declared of [true, false]) {
      for (const size of [LIMIT, LIMIT + 1, 5e6]) {
        const { body, response } = post(t, url, declared ? { 'content-length': size } : {})
        body.end(Buffer.alloc(size))
        t.has(await response, size > LIMIT ? READABLE_413 : { status: 200 }, `${size} bytes, declared: ${declared}`)
      }
    }
    t.equal(api.uploads.filter(({ end }) => end === 'whole').length, 2)
  })

  t.test(`${protocol}: a declared body is refused with no 100, and nobody else is asked`, async (t) => {
    const api = await sink(t)
    const options = { backends: { api: api.url, auth: api.url, mirror: api.url }, settings }
    const { url } = await gateway(t, [rules({ filters: [cors(), MIRROR, externalAuth()] })], options)
    const { body, response } = post(t, url, { 'content-length': LIMIT + 1, expect: '100-continue' })
    body.on('continue', () => t.fail('it was told to continue'))
    t.has(await response, READABLE_413)
    t.strictSame(api.uploads, [])
  })

  t.test(`${protocol}: a body that an auth server buffers is limited too`, async (t) => {
    const api = await sink(t)
    const filters = [cors(), externalAuth({ forwardBody: { maxSize: 10 * LIMIT } })]
    const { url } = await gateway(t, [rules({ filters })], { backends: { api: api.url, auth: api.url }, settings })
    const { body, response } = post(t, url, { expect: '100-continue' })
    await once(body, 'continue')
    body.end(Buffer.alloc(LIMIT + 1))
    t.has(await response, READABLE_413)
    t.strictSame(api.uploads, [])
  })

  for (const kind of [{}, { http2: true }, { early: true }, { early: true, http2: true }]) {
    t.test(
      `${protocol}: neither a backend ${JSON.stringify(kind)} nor a mirror takes a cut body for whole`,
      async (t) => {
        const [api, mirror] = [await sink(t, kind), await sink(t)]
        const objects = [rules({ filters: [cors(), MIRROR] }), kind.http2 ? h2c(api) : []]
        const backends = { mirror: mirror.url, ...(!kind.http2 && { api: api.url }) }
        const { url, outcomes } = await gateway(t, objects, { backends, settings })
        const { body, response } = post(t, url)
        body.write(Buffer.alloc(LIMIT))
        await until(() => [api, mirror].every(({ uploads }) => uploads[0]?.bytes === LIMIT))
        if (kind.early) await response
        body.end('x')
        t.has(await response, kind.early ? { status: 200 } : READABLE_413)
        await until(() => [api, mirror].every(({ uploads }) => uploads[0].end))
        t.strictSame(api.uploads, [{ bytes: LIMIT, end: 'cut' }], 'the backend')
        t.strictSame(mirror.uploads, [{ bytes: LIMIT, end: 'cut' }], 'the mirror')
        t.match(outcomes, [{ error: 'at most 1000 bytes' }])
      },
    )
  }
}

const CHUNKED = 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n'
const chunk = (size) => `${size.toString(16)}\r\n${'x'.repeat(size)}\r\n`

t.test('the request after a refused one is served, and is the only one that the backend gets', async (t) => {
  const api = await backend(t)
  const { url } = await gateway(t, [rules({})], { backends: { api: api.url }, settings })
  const next = 'GET /next HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n'
  // The second time, the refused request meets a backend connection that is already open.
  for (let i = 0; i < 2; i++) {
    const answers = await sendRaw(url, CHUNKED + chunk(600) + chunk(600) + chunk(0) + next)
    t.strictSame(answers.match(/HTTP\/1.1 \d+/g), ['HTTP/1.1 413', 'HTTP/1.1 200'])
    t.strictSame(
      api.seen.splice(0).map(({ url }) => url),
      ['/next'],
    )
  }
})

t.test('a response that has begun is cut when the body passes the limit', async (t) => {
  const api = await listen(
    t,
    createServer((request, response) => request.on('error', () => {}).pipe(response)),
  )
  const { url } = await gateway(t, [rules({})], { backends: { api: api.url }, settings })
  const http1 = open(url, { method: 'POST' }).on('error', () => {})
  const http2 = http2Session(t, url).client.request({ ':method': 'POST' })
  for (const body of [http1, http2]) {
    body.write('x')
    const [response] = await once(body, 'response')
    body.write(Buffer.alloc(LIMIT))
    await t.rejects(bodyOf(body === http1 ? response : body))
  }
})

t.test('a mirror that outlasts the backend is held to the limit', async (t) => {
  const mirror = await sink(t)
  const api = await listen(
    t,
    createServer((_, response) => response.writeHead(403).end()),
  )
  const backends = { api: api.url, mirror: mirror.url }
  const { url } = await gateway(t, [rules({ filters: [MIRROR] })], { backends, settings })
  const socket = connect(url)
  t.teardown(() => socket.destroy())
  socket.write(CHUNKED + chunk(LIMIT))
  await Promise.all([once(socket, 'data'), until(() => mirror.uploads[0]?.bytes)])
  socket.write(chunk(1) + chunk(0))
  t.equal(await until(() => mirror.uploads[0].end), 'cut')
})

t.test('the size takes a unit, and reaches the workers', async (t) => {
  t.strictSame(['1', '2k', '10M', '10Mi', '1GiB'].map(byteSize), [1, 2048, 10 * 2 ** 20, 10 * 2 ** 20, 2 ** 30])
  for (const bad of ['0', '', '-1', '1.5M', '10MB', '1e3', '9'.repeat(20)])
    t.throws(() => byteSize(bad), /such as 10M/, bad)
  const args = ['--upstream', (await backend(t)).url, '--allow-origin', APP, '--workers', '2']
  const { url } = await serve(t, args, { env: { CORSWAY_MAX_BODY_SIZE: '1K' } })
  t.equal((await send(url, { method: 'POST', body: Buffer.alloc(1024) })).status, 200)
  t.equal((await send(url, { method: 'POST', body: Buffer.alloc(1025) })).status, 413)
})
