import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { Agent, createServer, METHODS } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { gateway, proxied } from '../support/gateway.js'
import {
  backend,
  connect,
  corsOf,
  freePort,
  listen,
  open,
  preflight,
  rawBackend,
  send,
  sendRaw,
  until,
} from '../support/http.js'
import { APP, cors, prefix, rules, slices, to } from '../support/manifests.js'

const before = async (t, { url }, rule = {}) => gateway(t, [rules(rule)], { backends: { api: url } })
const streaming = async (t, handler) => {
  const api = await listen(t, createServer(handler))
  return { api, ...(await before(t, api)) }
}
const request = (head) => `${head}\r\nConnection: close\r\n\r\n`

t.test('the target reaches the backend as it was sent', async (t) => {
  const { url } = await proxied(t)
  for (const path of ['/100%', '//a', '/a%2Fb%zz', '/a;b=c', '/a?', '/a?x=%&y=../z#f', '/{a}|"b"', '/a\\b', '/...']) {
    t.equal((await send(url, { path })).json().url, path)
  }
  t.equal((await send(url, { path: '/a/b/%2e%2E/./c/..?x=/../' })).json().url, '/a/?x=/../')
  t.match((await send(url, { path: 'http://b.test/x' })).json(), { url: '/x', headers: { host: 'b.test' } })
})

t.test('every method, with any body and Content-Type', async (t) => {
  const { url, api } = await proxied(t)
  const body = randomBytes(300)
  for (const method of METHODS.filter((name) => name !== 'CONNECT')) {
    for (const framing of [{ 'content-length': body.length }, { 'transfer-encoding': 'chunked' }]) {
      await send(url, { method, body, headers: { 'content-type': ';;odd', ...framing } })
      t.hasStrict(
        api.seen.pop(),
        { method, body: body.toString('latin1'), headers: { 'content-type': ';;odd' } },
        method,
      )
    }
  }
})

t.test('headers keep their order, case, repeats and bytes, less the hop-by-hop ones', async (t) => {
  const kept = ['X-One', 'a', 'x-one', 'caf\xE9', 'Cookie', 'a=1', 'X-Empty', '']
  const hop = [
    'Connection',
    'close, X-Hop',
    'X-Hop',
    '1',
    'Keep-Alive',
    'timeout=1',
    'Proxy-Authorization',
    'x',
    'TE',
    'gzip',
  ]
  const back = ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'Content-Disposition', 'inline; filename=caf\xE9']
  const { url, api } = await proxied(t, {}, (_, response) =>
    response.writeHead(299, 'Odd', [...back, ...hop, 'Content-Length', '1']).end(Buffer.from('x')),
  )
  const response = await send(url, { headers: ['Host', 'Shop.test:81', ...kept, ...hop] })
  const [{ rawHeaders, headers }] = api.seen
  t.strictSame(rawHeaders.slice(4, -10), kept)
  t.equal(headers.host, 'Shop.test:81')
  t.strictSame([response.status, response.statusMessage, response.rawHeaders.slice(0, 6)], [299, 'Odd', back])
  t.strictSame(Object.keys(response.headers).slice(2).sort(), ['connection', 'content-length', 'date'])
})

t.test('thousands of headers all arrive', async (t) => {
  const { url } = await proxied(t)
  const headers = Object.fromEntries(Array.from({ length: 3000 }, (_, i) => [`x-${i}`, '1']))
  t.hasStrict((await send(url, { headers })).json().headers, headers)
})

t.test('forwarding headers count only from a trusted proxy', async (t) => {
  const headers = {
    host: 'a.test',
    'x-forwarded-for': '192.0.2.1',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'b.test',
    forwarded: 'for=x',
  }
  const seenBehind = async (...trustedProxies) => {
    const seen = (await send((await proxied(t, {}, undefined, { trustedProxies })).url, { headers })).json().headers
    return Object.keys(headers)
      .slice(1)
      .map((name) => seen[name])
  }
  t.strictSame(await seenBehind('192.0.2.0/24'), ['127.0.0.1', 'http', 'a.test', undefined])
  t.strictSame(await seenBehind('127.0.0.0/8'), ['192.0.2.1, 127.0.0.1', 'https', 'b.test', 'for=x'])
})

t.test('Expect: 100-continue is answered only if the body is wanted', async (t) => {
  const { url } = await proxied(t, { matches: prefix('/up') })
  const headers = { expect: '100-continue', 'content-length': 2 }
  const wanted = open(`${url}/up`, { method: 'POST', headers })
  await once(wanted, 'continue')
  t.match(await text((await once(wanted.end('hi'), 'response'))[0]), '"body":"hi"')
  t.match(
    await sendRaw(url, request('POST /no HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2')),
    /^HTTP\/1.1 404/,
  )
})

t.test('an offer of h2c is ignored, and its body is kept', async (t) => {
  const { url } = await proxied(t)
  const { body, headers } = (
    await send(url, {
      method: 'POST',
      body: 'hi',
      headers: { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AA' },
    })
  ).json()
  t.strictSame([body, headers.upgrade, headers['http2-settings']], ['hi', undefined, undefined])
})

t.test('responses with no body, and trailers', async (t) => {
  const replies = {
    '/head': '200 OK\r\nContent-Length: 9\r\n\r\n',
    '/304': '304 Not Modified\r\nContent-Length: 9\r\n\r\n',
    '/hints': '103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n',
    '/trailers': '200 OK\r\nTransfer-Encoding: chunked\r\nTrailer: X-Sum\r\n\r\n1\r\nx\r\n0\r\nX-Sum: 1\r\n\r\n',
  }
  const { url, failures } = await before(
    t,
    await rawBackend(t, (socket, head) => socket.write(`HTTP/1.1 ${replies[head.split(' ')[1]]}`)),
  )
  t.match(await send(`${url}/head`, { method: 'HEAD' }), { status: 200, headers: { 'content-length': '9' } })
  t.equal((await send(`${url}/304`)).status, 304)
  t.equal((await send(`${url}/hints`)).status, 204)
  t.match(await send(`${url}/trailers`), { body: 'x', trailers: { 'x-sum': '1' } })
  t.strictSame(failures, [])
})

t.test('an event stream is not buffered, and leaving it cancels the backend request', async (t) => {
  const { url, api, outcomes } = await streaming(t, (_, response) =>
    response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders(),
  )
  const [[, source], [response]] = await Promise.all([once(api.server, 'request'), once(open(url).end(), 'response')])
  for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
    source.write(event)
    t.equal(String((await once(response, 'data'))[0]), event)
  }
  response.destroy()
  await once(source, 'close')
  t.match(outcomes, [{ status: 200, error: 'the client left' }])
})

t.test('a client that leaves in mid-upload is not taken to have finished', async (t) => {
  const { url, api, outcomes } = await streaming(t, () => {})
  const upload = open(url, { method: 'POST' }).on('error', () => {})
  upload.write('part')
  const [incoming] = await once(api.server, 'request')
  await once(incoming, 'data')
  upload.destroy()
  await t.rejects(text(incoming), /aborted/)
  t.match(outcomes, [{ status: 499 }])
})

t.test('a slow reader holds back the writer, in both directions', async (t) => {
  const chunk = Buffer.alloc(2 ** 16)
  const LIMIT = 2 ** 28
  /** Writes until the stream has stayed full for a while. */
  async function fill(stream) {
    let written = 0
    while (written < LIMIT) {
      written += chunk.length
      if (!stream.write(chunk) && !(await Promise.race([once(stream, 'drain'), sleep(300)]))) break
    }
    return written
  }
  const length = async (stream) => (await stream.toArray()).reduce((sum, part) => sum + part.length, 0)
  const { url, api } = await streaming(t, () => {})
  const upload = open(url, { method: 'POST' })
  const [[incoming, source], up] = await Promise.all([once(api.server, 'request'), fill(upload)])
  upload.end()
  t.strictSame([up < LIMIT / 4, await length(incoming)], [true, up])
  const [[response], down] = await Promise.all([once(upload, 'response'), fill(source)])
  source.end()
  t.strictSame([down < LIMIT / 4, await length(response)], [true, down])
})

t.test('a backend may answer before the upload ends, and the connection lives on', async (t) => {
  const { url } = await streaming(t, (_, response) => response.writeHead(413).end())
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  t.teardown(() => agent.destroy())
  for (let i = 0; i < 3; i++)
    t.equal((await send(url, { method: 'POST', body: Buffer.alloc(2 ** 23), agent })).status, 413)
})

t.test('clients that abort, or sit idle, leave no backend connection behind', async (t) => {
  const { url, api, outcomes } = await streaming(t, ({ url }, response) =>
    url === '/' ? response.end() : response.write('part'),
  )
  const idle = Array.from({ length: 200 }, () => connect(url))
  const abort = async () => (await once(open(`${url}/stream`).end(), 'response'))[0].destroy()
  await Promise.all(Array.from({ length: 100 }, abort))
  await until(() => api.sockets.size === 0)
  t.strictSame([outcomes.length, (await send(url)).status], [100, 200])
  for (const socket of idle) socket.destroy()
})

t.test('backend connections are reused', async (t) => {
  const { url, api } = await proxied(t)
  for (let i = 0; i < 10; i++) await send(url, { headers: { host: `h${i}.test` } })
  t.equal(api.sockets.size, 1)
})

t.test("the gateway's own errors carry the rule's CORS headers", async (t) => {
  const reset = await rawBackend(t, (socket) => socket.resetAndDestroy())
  const garbage = await rawBackend(t, (socket) => socket.write('hello\r\n\r\n'))
  const silent = await rawBackend(t, () => {})
  const table = {
    none: [500, { backendRefs: [] }],
    zero: [500, { backendRefs: to('reset', { weight: 0 }) }],
    forbidden: [500, { backendRefs: to('reset', { namespace: 'other' }) }],
    auth: [
      503,
      {
        filters: [cors(), { type: 'ExternalAuth', externalAuth: { protocol: 'HTTP', http: {}, backendRef: to()[0] } }],
      },
    ],
    unknown: [
      500,
      { filters: [{ type: 'ExtensionRef', extensionRef: { group: 'a.test', kind: 'X', name: 'x' } }, cors()] },
    ],
    refused: [502],
    reset: [502],
    garbage: [502],
    nameless: [502],
    unready: [503],
    silent: [504, { timeouts: { request: '30ms' } }],
  }
  const route = rules(
    ...Object.entries(table).map(([name, [, rule]]) => ({
      matches: prefix(`/${name}`),
      filters: [cors()],
      backendRefs: to(name),
      ...rule,
    })),
  )
  const backends = {
    refused: `http://127.0.0.1:${await freePort()}`,
    reset: reset.url,
    garbage: garbage.url,
    silent: silent.url,
  }
  const { url, failures } = await gateway(t, [route, slices('unready', [{ port: 1, ready: false }])], { backends })
  for (const [name, [status]] of Object.entries(table)) {
    const response = await send(`${url}/${name}`, { headers: { origin: APP } })
    t.strictSame(
      [response.status, corsOf(response), (await preflight(`${url}/${name}`, APP)).status],
      [status, { vary: 'Origin', 'allow-origin': APP }, 204],
      name,
    )
    t.notMatch(response.body, /127\.0|default\//)
  }
  t.strictSame(
    failures.map((line) => line.split(' ')[1]),
    ['dns', 'connect', 'reset', 'malformed', 'dns', 'no-endpoint', 'timeout'],
  )
  const missing = await send(`${url}/missing`, { headers: { origin: APP } })
  t.strictSame([missing.status, corsOf(missing)], [404, {}])
})

t.test('a rule with no policy is left alone', async (t) => {
  const { url } = await proxied(t, {}, (_, response) =>
    response.writeHead(200, { 'access-control-allow-origin': '*' }).end(),
  )
  const response = await preflight(url, APP)
  t.strictSame([response.status, corsOf(response)], [200, { 'allow-origin': '*' }])
})

t.test('a body that is cut short never ends cleanly', async (t) => {
  for (const framing of [
    'Content-Length: 9\r\n\r\npart',
    'Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n',
    'Transfer-Encoding: chunked\r\nConnection: close\r\n\r\n4\r\npart\r\n',
  ]) {
    const { url, failures } = await before(
      t,
      await rawBackend(t, (socket) => socket.end(`HTTP/1.1 200 OK\r\n${framing}`)),
    )
    await t.rejects(send(url), /aborted/)
    await t.rejects(sendRaw(url, 'GET / HTTP/1.0\r\n\r\n'), /ECONNRESET/, 'also on HTTP/1.0')
    t.match(failures, [/cut-short/, /cut-short/])
  }
})

t.test('an ambiguous or oversized response is a 502', async (t) => {
  for (const head of [
    'Content-Length: 1\r\nTransfer-Encoding: chunked',
    'Content-Length: 1\r\nContent-Length: 2',
    'Transfer-Encoding: gzip, chunked',
    'Bad Name: 1',
    'X: \0',
    `X: ${'a'.repeat(70_000)}`,
  ]) {
    const { url } = await before(
      t,
      await rawBackend(t, (socket) => socket.write(`HTTP/1.1 200 OK\r\n${head}\r\n\r\n0\r\n\r\n`)),
    )
    t.equal((await send(url)).status, 502, JSON.stringify(head.slice(0, 50)))
  }
  const { url } = await before(
    t,
    await rawBackend(t, (socket) => socket.write('HTTP/1.1 101 Hi\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n')),
  )
  t.equal((await send(url)).status, 502, 'a 101 that nobody asked for')
})

t.test('an ambiguous or malformed request is refused, and reaches no backend', async (t) => {
  const { url, api } = await proxied(t)
  const table = [
    [400, 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nTransfer-Encoding: chunked'],
    [400, 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2'],
    [501, 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip, chunked'],
    [400, 'GET / HTTP/1.1\r\nHost: a\r\nHost: b'],
    [400, 'GET / HTTP/1.1\r\nHost: a/b@c'],
    [400, 'GET http://a/ HTTP/1.1\r\nHost: a/b@c'],
    [400, 'GET / HTTP/1.1'],
    [400, 'GET /a#/../b HTTP/1.1\r\nHost: a'],
    [400, 'GET ftp://a/ HTTP/1.1\r\nHost: a'],
    [400, '\x16\x03\x01'],
    [404, 'OPTIONS * HTTP/1.1\r\nHost: a'],
    [501, 'CONNECT a.test:443 HTTP/1.1\r\nHost: a'],
    [431, `GET / HTTP/1.1\r\nHost: a\r\nCookie: ${'a'.repeat(200_000)}`],
  ]
  for (const [status, head] of table)
    t.match(await sendRaw(url, request(head)), new RegExp(`^HTTP/1.1 ${status}`), JSON.stringify(head.slice(0, 70)))
  t.strictSame(api.seen, [])
  t.equal((await send(url, { headers: { cookie: 'a'.repeat(63 * 1024) } })).status, 200, 'just under the limit')
})

t.test('pipelined requests are answered one at a time, and only so many wait', async (t) => {
  const { url, api, outcomes } = await proxied(t, {}, ({ url }, response) => url === '/hang' || response.end(url))
  t.match(
    await sendRaw(url, `GET /1 HTTP/1.1\r\nHost: a\r\n\r\n${request('GET /2 HTTP/1.1\r\nHost: a')}`),
    /\/1HTTP.*\/2$/s,
  )
  const socket = connect(url)
  socket.write('GET /hang HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3))
  await until(() => api.seen.length === 3)
  socket.destroy()
  await until(() => outcomes.length === 3)
  t.strictSame([outcomes[2].status, api.seen.length], [499, 3])
  t.equal(await sendRaw(url, 'GET /hang HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(200)).catch(() => ''), '')
})

t.test('a WebSocket handshake that is pipelined behind an answer does no harm', async (t) => {
  const { url } = await proxied(t, { matches: prefix('/api') })
  const handshake = 'GET /api HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n'
  for (const first of [
    'GET /missing HTTP/1.1\r\nHost: a',
    'GET /api HTTP/1.1\r\nHost: a\r\nExpect: x',
    'GET /api HTTP/1.1\r\nHost: a',
  ]) {
    await sendRaw(url, `${first}\r\n\r\n${handshake}`)
    t.equal((await send(`${url}/api`)).status, 200)
  }
})

t.test('an unknown expectation is a 417 that a page can read', async (t) => {
  const response = await send((await proxied(t, { filters: [cors()] })).url, { headers: { origin: APP, expect: 'x' } })
  t.strictSame([response.status, corsOf(response)['allow-origin']], [417, APP])
})

t.test('a body with no length is whole if its connection is closed, and cut if it is reset', async (t) => {
  const api = await rawBackend(t, (socket) => socket.write('HTTP/1.1 200 OK\r\n\r\npart'))
  const { url } = await before(t, api)
  const endedBy = async (end) => {
    const [response] = await once(open(url).end(), 'response')
    await once(response, 'readable')
    for (const socket of api.sockets) socket[end]()
    return text(response).catch(({ message }) => message)
  }
  t.equal(await endedBy('resetAndDestroy'), 'aborted')
  t.equal(await endedBy('end'), 'part')
})

t.test('slow headers get 408, while a quiet stream and a slow upload go on', async (t) => {
  const api = await backend(t, ({ method }, response) =>
    method === 'GET'
      ? response.flushHeaders() || api.server.once('wake', () => response.end('late'))
      : response.end('got it'),
  )
  const { url } = await before(t, api)
  const quiet = send(url)
  const mute = text(connect(url))
  const upload = open(url, { method: 'POST' })
  upload.write('a')
  t.match(await sendRaw(url, 'GET / HTTP/1.1\r\nHost: a\r\n'), /^HTTP\/1.1 408.*took over 10 s/s)
  t.equal(await mute, '', 'a client that says nothing is dropped')
  api.server.emit('wake')
  t.equal((await quiet).body, 'late')
  t.equal(await text((await once(upload.end('b'), 'response'))[0]), 'got it')
})
