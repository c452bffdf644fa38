import { once } from 'node:events'
import { createServer } from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { createServer as createTcpServer } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { backend, connect, corsOf, freePort, listen, rawBackend, send, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import {
  APP,
  caBundle,
  cors,
  corsPolicy,
  gatewayOf,
  on,
  policyRef,
  rules,
  secret,
  secured,
  service,
  slices,
  tlsPolicy,
} from '../support/manifests.js'

const { ca, issue } = await authority()
const overTls = async (t, api, rule) =>
  gateway(
    t,
    [
      gatewayOf('g', [secured('any', undefined, 's')]),
      secret('s', await issue('a.test', '127.0.0.1')),
      on('any', rule),
    ],
    { backends: { api: api.url } },
  )

const session = (t, url, servername) => http2Session(t, url, { ca, servername })

async function websocketBackend(t) {
  const server = createServer()
  const verifyClient = ({ req }, done) => done(req.url !== '/private', 401, 'Who?')
  const sockets = new WebSocketServer({ server, verifyClient, handleProtocols: (offered) => [...offered].at(-1) })
  sockets.on('connection', (socket) => socket.on('message', (data) => socket.send(data)).send('hello'))
  return { peers: sockets, ...(await listen(t, server)) }
}

t.test('a WebSocket is a tunnel, over TLS too, and outlives the request timeout', async (t) => {
  const api = await websocketBackend(t)
  const rule = { filters: [cors()], timeouts: { request: '400ms' } }
  for (const { url } of [
    await gateway(t, [rules(rule)], { backends: { api: api.url } }),
    await overTls(t, api, rule),
  ]) {
    const socket = new WebSocket(url, ['one', 'two'], { ca, origin: APP })
    t.equal(String((await once(socket, 'message'))[0]), 'hello')
    t.equal(socket.protocol, 'two')
    await sleep(500)
    socket.send(Buffer.alloc(2 ** 22))
    t.equal((await once(socket, 'message'))[0].length, 2 ** 22)
    socket.terminate()
    await until(() => api.sockets.size === 0)
  }
})

t.test('the backend, or enforce, may refuse a WebSocket', async (t) => {
  const api = await websocketBackend(t)
  const { url } = await gateway(
    t,
    [corsPolicy('p', { allowOrigins: [APP], enforce: true }), rules({ filters: [policyRef('p')] })],
    { backends: { api: api.url } },
  )
  const refusal = async (path, origin) => {
    const [, response] = await once(new WebSocket(url + path, { origin }), 'unexpected-response')
    return [response.statusCode, await text(response)]
  }
  t.strictSame(await refusal('/', 'https://evil.test'), [403, ''])
  t.equal(api.peers.clients.size, 0)
  t.strictSame(await refusal('/private', APP), [401, 'Who?'])
  await api.close()
  t.equal((await refusal('/', APP))[0], 502)
})

t.test('an h2c backend', async (t) => {
  const server = http2.createServer(async (request, response) => {
    const { url, stream } = request
    if (url === '/cut') return response.write('part', () => stream.destroy(new Error('cut')))
    if (url === '/die') return response.write('part', () => api.sockets.forEach((socket) => socket.destroy()))
    if (url === '/quit') return response.write('part', () => stream.destroy())
    if (url === '/many') for (let i = 0; i < 200; i++) response.setHeader(`x-${i}`, '1')
    if (url === '/goaway') stream.session.close()
    response.setHeader('set-cookie', ['a=1', 'b=2'])
    response.addTrailers({ 'grpc-status': '0' })
    response.end(
      url === '/large' ? Buffer.alloc(2 ** 23) : `${request.httpVersion} ${request.authority} ${await text(request)}`,
    )
  })
  const api = await listen(t, server)
  const objects = (endpoints) => [
    rules({ filters: [cors()] }),
    service('api', [{ port: 80, appProtocol: 'kubernetes.io/h2c' }]),
    slices('api', endpoints),
  ]
  const { url } = await gateway(t, objects([api, { port: await freePort() }]))
  const responses = await Promise.all(
    [1, 2, 3, 4].map(() => send(url, { method: 'POST', body: 'hi', headers: { host: 'a.test', origin: APP } })),
  )
  for (const response of responses)
    t.match(response, {
      body: '2.0 a.test hi',
      headers: { 'set-cookie': ['a=1', 'b=2'], 'access-control-allow-origin': APP },
    })
  t.equal(api.sockets.size, 1, 'on one connection')
  const large = await send(`${url}/large`)
  t.same([large.bytes.length, large.trailers], [2 ** 23, { 'grpc-status': '0' }])
  await t.rejects(send(`${url}/cut`), /aborted|hang up/)
  await t.rejects(send(`${url}/quit`), /aborted|hang up/, 'a reset with no error code')
  t.equal((await send(`${url}/many`)).headers['x-199'], '1')
  await t.rejects(send(`${url}/die`), /aborted|hang up/)
  t.strictSame([(await send(`${url}/goaway`)).status, (await send(url)).status], [200, 200])
})

t.test("a message's own ids pass both ways, and stay out of HPACK's table", async (t) => {
  const names = ['x-request-id', 'traceparent', 'x-tenant']
  const of = (headers) => [names.map((name) => headers[name]), headers[http2.sensitiveHeaders].toSorted()]
  const sent = { 'x-request-id': ['1', '2'], traceparent: '3', 'x-tenant': '4' }
  let heard
  const server = http2.createServer().on('stream', (stream, headers) => {
    heard = headers
    stream.respond(sent, { endStream: true })
  })
  const api = await listen(t, server)
  const h2c = service('api', [{ port: 80, appProtocol: 'kubernetes.io/h2c' }])
  const { url } = await gateway(t, [rules({}), h2c], { backends: { api: api.url } })
  const expected = [
    ['1, 2', '3', '4'],
    ['traceparent', 'x-request-id'],
  ]
  t.strictSame(of((await session(t, url).ask(sent)).headers), expected, 'to the client')
  t.strictSame(of(heard), expected, 'to the backend')
})

t.test('an h2c connection that has died in silence is replaced', async (t) => {
  const api = await listen(
    t,
    http2.createServer((_, response) => response.end()),
  )
  const links = []
  const relay = await listen(
    t,
    createTcpServer((socket) => links.push(socket) && socket.pipe(connect(api.url).on('error', () => {})).pipe(socket)),
  )
  const { url } = await gateway(t, [
    rules({ timeouts: { request: '500ms' } }),
    service('api', [{ port: 80, appProtocol: 'h2c' }]),
    slices('api', [relay]),
  ])
  await until(async () => (await send(url)).status === 200)
  links[0].unpipe()
  t.equal((await send(url)).status, 504)
  await until(async () => (await send(url)).status === 200)
  t.equal(links.length, 2)
})

t.test('an HTTP/2 client that leaves a HEAD, or a stalled upload, is noticed', async (t) => {
  const api = await listen(
    t,
    createServer(() => {}),
  )
  const { url, outcomes } = await gateway(t, [rules({})], { backends: { api: api.url } })
  for (const [i, method] of ['HEAD', 'POST'].entries()) {
    const stream = session(t, url)
      .client.request({ ':method': method })
      .on('error', () => {})
    if (method === 'POST') stream.write(Buffer.alloc(2 ** 25))
    await once(api.server, 'request')
    await sleep(200)
    stream.destroy()
    t.equal((await until(() => outcomes[i])).status, 499, method)
  }
})

t.test("the gateway's own answers over HTTP/2", async (t) => {
  const api = await rawBackend(t, (socket) =>
    socket.write('HTTP/1.1 999 Odd\r\nSet-Cookie: a=1\r\nContent-Length: 0\r\n\r\n'),
  )
  const { ask } = session(t, (await gateway(t, [rules({})], { backends: { api: api.url } })).url)
  const { status, headers } = await ask({})
  t.strictSame([status, headers['set-cookie']], [502, undefined], 'nothing is left of a head that cannot be sent')
  t.equal((await ask({ ':method': 'CONNECT', ':authority': 'a.test:443' })).status, 501)
})

t.test('an HTTPS backend is verified as its BackendTLSPolicy says', async (t) => {
  const answer = ({ socket }, response) => response.end(socket.servername)
  const api = await listen(
    t,
    http2.createSecureServer({ ...(await issue('api.test', 'spiffe://test/api')), allowHTTP1: true }, answer),
    { scheme: 'https' },
  )
  const stranger = await authority()
  const names = (...subjectAltNames) => ({ hostname: 'sni.test', subjectAltNames })
  const table = [
    [{}, 'api.test'],
    [{ hostname: 'other.test' }, 502],
    [{ caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'stranger' }] }, 502],
    [{ caCertificateRefs: undefined, wellKnownCACertificates: 'System' }, 502],
    [{ caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'missing' }] }, 500],
    [names({ type: 'Hostname', hostname: 'x.test' }, { type: 'Hostname', hostname: 'api.test' }), 'sni.test'],
    [names({ type: 'URI', uri: 'spiffe://test/api' }), 'sni.test'],
    [{ ...names({ type: 'URI', uri: 'spiffe://test/ap' }), hostname: 'api.test' }, 502],
  ]
  for (const appProtocol of [undefined, 'http2']) {
    for (const [change, expected] of table) {
      const validation = {
        hostname: 'api.test',
        caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }],
        ...change,
      }
      const { url, failures } = await gateway(t, [
        rules({ filters: [cors()] }),
        service('api', [{ port: 80, appProtocol }]),
        slices('api', [api]),
        caBundle('ca', ca),
        caBundle('stranger', stranger.ca),
        tlsPolicy('p', 'api', validation),
      ])
      const response = await send(url, { headers: { host: 'api.test', origin: APP } })
      t.strictSame(
        [response.status === 200 ? response.body : response.status, corsOf(response)['allow-origin'], failures],
        [expected, APP, expected === 502 ? ['default/api:80 tls'] : []],
        JSON.stringify(change),
      )
    }
  }
  t.equal(
    (await send((await gateway(t, [rules({})], { backends: { api: api.url } })).url)).status,
    502,
    'an https:// URL is verified too',
  )
})

t.test('SNI chooses the certificate and the listener', async (t) => {
  const api = await backend(t)
  const listeners = [
    secured('exact', 'a.test', 'a'),
    secured('wild', '*.test', 'b', 'c'),
    secured('broken', 'broken.test', 'nope'),
  ]
  const secrets = await Promise.all(['a', 'b', 'c'].map(async (name) => secret(name, await issue(`${name}.test`))))
  const objects = [gatewayOf('g', listeners), on('exact'), on('wild'), on('broken')]
  const { url, update } = await gateway(t, [...objects, secrets], { backends: { api: api.url } })
  const subject = async (servername) => {
    const socket = tls.connect({ host: '127.0.0.1', port: new URL(url).port, servername, rejectUnauthorized: false })
    return once(socket, 'secureConnect')
      .then(
        () => socket.getPeerCertificate().subject.CN,
        () => 'refused',
      )
      .finally(() => socket.destroy())
  }
  t.strictSame(await Promise.all(['A.test', 'c.test', 'z.test', 'broken.test', 'other', undefined].map(subject)), [
    'a.test',
    'c.test',
    'b.test',
    'refused',
    'refused',
    'refused',
  ])

  const { ask } = session(t, url, 'b.test')
  for (const [host, status] of Object.entries({ 'b.test': 200, 'c.test': 200, 'a.test': 421, other: 404 })) {
    t.strictSame(
      [
        (await ask({ ':authority': host })).status,
        (await send(url, { ca, servername: 'b.test', headers: { host } })).status,
      ],
      [status, status],
      host,
    )
  }
  await update([...objects, secret('a', await issue('renewed.test')), secrets.slice(1)])
  t.strictSame(
    [await subject('a.test'), (await ask({ ':authority': 'b.test' })).status],
    ['renewed.test', 200],
    'a new certificate breaks no connection',
  )
})

t.test('listeners are isolated, and hostnames intersect', async (t) => {
  const plain = (name, hostname) => ({ name, hostname, port: 80, protocol: 'HTTP' })
  const objects = [
    gatewayOf('g', [plain('any'), plain('wild', '*.a.test'), plain('empty', 'x.a.test')]),
    on('any'),
    on('wild', {}, { hostnames: ['y.a.test', 'x.a.test', 'b.test'] }),
  ]
  const { url, outcomes } = await gateway(t, objects, { backends: { api: (await backend(t)).url } })
  for (const host of ['y.a.test', 'b.test', 'x.a.test', 'z.a.test']) await send(url, { headers: { host } })
  t.strictSame(
    outcomes.map(({ rule, status }) => rule?.route ?? status),
    ['default/wild', 'default/any', 404, 404],
  )
})

t.test('HTTP/2 clients', async (t) => {
  const api = await backend(t, (_, response) =>
    response.writeHead(200, ['ETag', 'a', 'ETag', 'b', 'Set-Cookie', 'a=1', 'Set-Cookie', 'b=2']).end('ok'),
  )
  const { url } = await overTls(t, api, { filters: [cors()] })
  const { ask, client } = session(t, url, 'a.test')
  const response = await ask(
    { ':method': 'POST', ':path': '/100%?a', ':authority': 'a.test', origin: APP, cookie: ['a=1', 'b=2'] },
    'hi',
  )
  t.match(response, { body: 'ok', headers: { 'set-cookie': ['a=1', 'b=2'], 'access-control-allow-origin': APP } })
  t.hasStrict(api.seen[0], {
    url: '/100%?a',
    body: 'hi',
    headers: { host: 'a.test', cookie: 'a=1; b=2', 'x-forwarded-proto': 'https' },
  })
  t.equal((await ask({ ':method': 'OPTIONS', origin: APP, 'access-control-request-method': 'PUT' })).status, 204)
  t.equal((await ask({ ':method': 'HEAD' })).status, 200)
  t.equal((await ask({ a: 'a'.repeat(30_000), b: 'b'.repeat(30_000) })).status, 200)
  t.equal((await ask({ a: 'a'.repeat(35_000), b: 'b'.repeat(35_000) })).status, 431)

  const abort = new AbortController()
  client
    .request({ ':method': 'POST', ':path': '/half' }, { signal: abort.signal })
    .on('error', () => {})
    .write('half')
  const [incoming] = await once(api.server, 'request')
  abort.abort()
  await new Promise((resolve) => incoming.on('close', resolve))
  t.notOk(incoming.complete, 'a reset upload does not reach the backend as a whole one')
})

t.test('a plain port speaks HTTP/2 to a client that begins with it', async (t) => {
  const { url } = await gateway(t, [rules({ filters: [cors()] })], { backends: { api: (await backend(t)).url } })
  const response = await session(t, url).ask({ ':method': 'POST', origin: APP }, 'hi')
  t.match(response, {
    status: 200,
    body: /"x-forwarded-proto":"http".*"body":"hi"/,
    headers: { 'access-control-allow-origin': APP },
  })

  const socket = connect(url).setNoDelay()
  for (const piece of ['P', 'R', 'OPFIND / HTTP/1.1\r\n', 'Host: a\r\nConnection: close\r\n\r\n'])
    await sleep(20, socket.write(piece))
  t.match(await text(socket), /^HTTP\/1.1 200.*"PROPFIND"/s, 'and HTTP/1.1 to one that only begins like it')
})

t.test('a client sees a cut body as an error, over HTTP/2 and over HTTP/1.0 with TLS', async (t) => {
  const api = await rawBackend(t, (socket) =>
    socket.end('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n'),
  )
  const { url } = await overTls(t, api)
  await t.rejects(session(t, url, 'a.test').ask({}), /NGHTTP2_INTERNAL_ERROR/)
  const socket = tls.connect({ host: '127.0.0.1', port: new URL(url).port, ca })
  socket.write('GET / HTTP/1.0\r\n\r\n')
  await t.rejects(text(socket), /ECONNRESET/)
})

t.test('a client that speaks no TLS to an HTTPS port does no harm', async (t) => {
  const { url } = await overTls(t, await backend(t))
  await t.rejects(send(url.replace('https', 'http')))
  t.equal((await send(url, { ca, agent: new https.Agent() })).status, 200)
})
