// What real clients and backends do, and a tidy test seldom does.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { Agent, createServer } from 'node:http'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { gateway, proxied } from '../support/gateway.js'
import { backend, connect, corsOf, listen, preflight, rawBackend, send, sendRaw, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { APP, caBundle, corsPolicy, h2c, policyRef, rules, slices, tlsPolicy, to } from '../support/manifests.js'

const before = (t, { url }, rule = {}) => gateway(t, [rules(rule)], { backends: { api: url } })
const answering = async (t, reply) => before(t, await rawBackend(t, (socket) => socket.write(reply)))

for (const module of ['net', 'tls']) {
  t.test(`an answer that comes before the upload is read, and is followed by a close, over ${module}`, async (t) => {
    const { ca, issue } = await authority()
    // In a process of its own, so that it closes while the gateway is still writing.
    const source = `${module}.createServer(JSON.parse(process.env.KEYS), (socket) => socket.on('error', () => {}).once('data', (head) => {
    const length = head.includes('/declared') ? 'Content-Length: 2\\r\\n' : ''
    socket.pause().end('HTTP/1.0 401 Who\\r\\n' + length + '\\r\\nno', () => socket.destroy())
  })).listen(0, '127.0.0.1', function () { console.log(String(this.address().port)) })`
    const child = spawn(process.execPath, ['-e', source], { env: { KEYS: JSON.stringify(await issue('api.test')) } })
    t.teardown(() => child.kill())
    const validation = { hostname: 'api.test', caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }] }
    const { url, failures } = await gateway(t, [
      rules({}),
      ...slices('api', [{ port: Number(await once(child.stdout, 'data')) }]),
      ...(module === 'tls' ? [tlsPolicy('p', 'api', validation), caBundle('ca', ca)] : []),
    ])
    const body = Buffer.alloc(5e6)
    const { ask } = http2Session(t, url, { maxSessionMemory: 200 })
    const answers = new Set()
    for (const path of Array(8).fill(['/declared', '/until-close']).flat()) {
      for (const response of [
        await send(url + path, { method: 'POST', body }),
        await ask({ ':method': 'POST', ':path': path }, body),
      ])
        answers.add(`${response.status} ${response.body}`)
    }
    t.strictSame([[...answers], failures], [['401 no'], []])
  })
}

t.test('a connection that a client has signed in on is its alone, and ends with it', async (t) => {
  const users = new WeakMap()
  const signIn = ({ headers: { authorization }, socket }, response) => {
    if (authorization) users.set(socket, authorization.split(' ')[1])
    response.end(users.get(socket) ?? 'nobody')
  }
  for (const scheme of ['NTLM', 'negotiate', 'Kerberos']) {
    const endpoints = [await backend(t, signIn), await backend(t, signIn)]
    const { url } = await gateway(t, [rules({}), slices('api', endpoints)])
    const agent = new Agent({ keepAlive: true, maxSockets: 1 })
    const who = async (options) => (await send(url, options)).body
    await who({ agent, headers: { authorization: `${scheme} alice` } })
    t.strictSame(
      [await who(), await who(), await who({ agent }), await who({ agent })],
      ['nobody', 'nobody', 'alice', 'alice'],
      scheme,
    )
    agent.destroy()
    await until(() => !endpoints.some(({ sockets }) => [...sockets].some((socket) => users.has(socket))))
  }

  const [api, copy] = [await backend(t, signIn), await backend(t, signIn)]
  const filters = [{ type: 'RequestMirror', requestMirror: { backendRef: to('copy')[0] } }]
  const { url } = await gateway(t, [rules({ filters })], { backends: { api: api.url, copy: copy.url } })
  const { ask } = http2Session(t, url)
  await ask({ authorization: 'NTLM bob' })
  await until(() => copy.seen.length === 1 && copy.sockets.size === 0)
  t.strictSame([(await send(url)).body, (await ask({})).body], ['nobody', 'bob'], 'over HTTP/2, and with a mirror')
})

t.test('any method token is forwarded', async (t) => {
  const api = await rawBackend(t, (socket, head) =>
    socket.write(`HTTP/1.1 204 OK\r\nX-Got: ${head.split(' ')[0]}\r\n\r\n`),
  )
  const policy = corsPolicy('p', { allowOrigins: [APP], allowMethods: ['LIST'] })
  const { url } = await gateway(t, [policy, rules({ filters: [policyRef('p')] })], { backends: { api: api.url } })
  t.equal(corsOf(await preflight(url, APP, 'LIST'))['allow-methods'], 'LIST')
  for (const method of ['LIST', 'patch', 'PRI', "A!#$%&'*+-.^_`|~1"]) {
    const answer = await sendRaw(url, `${method} / HTTP/1.1\r\nHost: a\r\nOrigin: ${APP}\r\nConnection: close\r\n\r\n`)
    t.ok(answer.includes(`X-Got: ${method}\r\n`) && answer.includes(`Allow-Origin: ${APP}`), method)
    t.equal((await http2Session(t, url).ask({ ':method': method })).headers['x-got'], method)
  }
})

t.test('interim responses reach HTTP/2 clients alone, and the final one reaches all', async (t) => {
  const hints = 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'
  const overHttp2 = http2.createServer().on('stream', (stream) => {
    stream.additionalHeaders({ ':status': 100 })
    stream.additionalHeaders({ ':status': 103, link: '</a>' })
    stream.respond()
    stream.end('ok')
  })
  for (const { url } of [
    await answering(t, `HTTP/1.1 100 Continue\r\n\r\n${hints}HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok`),
    await gateway(t, [rules({}), h2c(await listen(t, overHttp2))]),
  ]) {
    t.match(await sendRaw(url, 'GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n'), /^HTTP\/1.1 200 .*ok/s)
    const interim = []
    const stream = http2Session(t, url).client.request()
    stream.on('headers', (fields) => interim.push([fields[':status'], fields.link]))
    t.strictSame([await text(stream), interim], ['ok', [[103, '</a>']]])
  }
})

t.test("a backend's folded header is unfolded, and its loose lines are made strict", async (t) => {
  const { url } = await answering(t, 'HTTP/1.1 200\nX-Long: a,\r\n\tb\r\nX-Space : c\nContent-Length: 2, 2\n\nok')
  t.hasStrict(await send(url), { body: 'ok', statusMessage: 'OK', headers: { 'x-long': 'a, b', 'x-space': 'c' } })
})

t.test('bytes beyond a response never answer another request', async (t) => {
  const reply = (body) => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`
  const api = await rawBackend(t, (socket, head) =>
    socket.write(reply('own') + (head.includes('/more') ? reply('stray') : '')),
  )
  const { url } = await before(t, api)
  t.strictSame([(await send(`${url}/more`)).body, (await send(url)).body], ['own', 'own'])
  await until(() => api.sockets.size === 1)
  for (const socket of api.sockets) socket.write(reply('late'))
  await until(() => api.sockets.size === 0, 2000)
  t.equal((await send(url)).body, 'own')
})

t.test('a body that turns out malformed is a 400, and is never whole at the backend', async (t) => {
  const { url, api } = await proxied(t)
  const socket = connect(url)
  socket.write('POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n')
  await once(api.server, 'request')
  socket.write('0\n\n')
  t.match(await text(socket), /^HTTP\/1.1 400.*Connection: close.*a chunk must begin/s)
  await until(() => api.sockets.size === 0)
  t.strictSame(api.seen, [])
  t.match(
    await sendRaw(url, 'GET / HTTP/1.1\r\nHost: a\r\n\r\nbad\r\n'),
    /^HTTP\/1.1 200.*HTTP\/1.1 400/s,
    'in its turn',
  )
})

t.test('an h2c backend that takes two streams at a time serves all of a burst', async (t) => {
  const server = http2.createServer({ settings: { maxConcurrentStreams: 2 } }, async (request, response) =>
    response.end(String((await text(request)).length)),
  )
  const { url, failures } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  const sizes = [1, 2, 3, 1e6, 2e6, 3e6]
  const responses = await Promise.all(sizes.map((size) => send(url, { method: 'POST', body: 'x'.repeat(size) })))
  t.strictSame([responses.map(({ body }) => Number(body)), failures], [sizes, []])
})

t.test('a stream that a backend refuses is sent again, but not for ever', async (t) => {
  let refusals = 2
  const server = http2.createServer().on('stream', async (stream) => {
    stream.on('error', () => {})
    if (refusals-- > 0) return stream.close(http2.constants.NGHTTP2_REFUSED_STREAM)
    stream.respond()
    stream.pipe(stream)
  })
  const { url } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  t.equal((await send(url, { method: 'POST', body: 'once' })).body, 'once')
  refusals = 100
  t.strictSame([(await send(url, { method: 'POST', body: 'x' })).status, refusals], [502, 95])
})

t.test("a backend's Keep-Alive says how long its connection is kept", async (t) => {
  const api = await listen(
    t,
    createServer({ keepAliveTimeout: 0 }, ({ url }, response) =>
      response
        .setHeader('Connection', 'keep-alive')
        .setHeader('Keep-Alive', `timeout=${url.slice(1)}`)
        .end(),
    ),
  )
  let connections = 0
  api.server.on('connection', () => connections++)
  const { url } = await before(t, api)
  for (const seconds of [1, 1, 60, 60, 60]) await send(`${url}/${seconds}`)
  t.equal(connections, 3)
})
