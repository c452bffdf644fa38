// ExternalAuth over gRPC, against a server on @grpc/grpc-js.
import { X509Certificate } from 'node:crypto'
import { promisify } from 'node:util'
import grpc from '@grpc/grpc-js'
import protobuf from 'protobufjs'
import t from 'tap'
import { PLACES } from '../support/auth.js'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { backend, corsOf, preflight, send } from '../support/http.js'
import { APP, cors, externalAuth, rules } from '../support/manifests.js'

// As a server's author has them: Envoy's names, and strings where Envoy has strings.
const { root } = protobuf.parse(
  `syntax = "proto3";
  message CheckRequest { AttributeContext attributes = 1; }
  message AttributeContext {
    message Peer { Address address = 1; string certificate = 5; }
    message Request { HttpRequest http = 2; }
    Peer source = 1; Request request = 4;
  }
  message Address { message Socket { string address = 2; } Socket socket_address = 1; }
  message HttpRequest {
    string method = 2; map<string, string> headers = 3; string path = 4; string host = 5; string scheme = 6;
    int32 size = 9; string body = 11; bytes raw_body = 12;
  }
  message Status { int32 code = 1; }
  message HeaderValueOption {
    message Value { string key = 1; string value = 2; bytes raw_value = 3; }
    message Bool { bool value = 1; }
    Value header = 1; Bool append = 2; int32 append_action = 3;
  }
  message CheckResponse {
    message Denied { Status status = 1; repeated HeaderValueOption headers = 2; string body = 3; }
    message Ok {
      message Parameter { string key = 1; string value = 2; }
      repeated HeaderValueOption headers = 2; repeated string headers_to_remove = 5;
      repeated HeaderValueOption response_headers_to_add = 6;
      repeated Parameter query_parameters_to_set = 7; repeated string query_parameters_to_remove = 8;
    }
    Status status = 1; Denied denied_response = 2; Ok ok_response = 3;
  }`,
  { keepCase: true },
)
const [Request, Response] = ['CheckRequest', 'CheckResponse'].map((name) => root.lookupType(name))
const check = {
  path: '/envoy.service.auth.v3.Authorization/Check',
  requestDeserialize: (bytes) => Request.toObject(Request.decode(bytes)),
  responseSerialize: (message) => (Buffer.isBuffer(message) ? message : Response.encode(message).finish()),
}
const header = (key, value, more) => ({ header: { key, value }, ...more })
const OK = { status: { code: 0 } }
const APPEND = { append: { value: true } }
const onRule = (auth) => [rules({ filters: [auth, cors()] })]
const admit = (done) => done(null, OK)

async function guarded(t, answer, filter = { grpc: {} }, settings = undefined, objects = onRule) {
  const asked = []
  const server = new grpc.Server()
  server.addService({ check }, { check: ({ request }, done) => (asked.push(request.attributes), answer(done)) })
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure())
  t.teardown(() => server.forceShutdown())
  const api = await backend(t, (_, response) =>
    response.writeHead(200, { 'X-A': 'own', 'X-B': 'own', 'X-C': 'own' }).end(),
  )
  const backends = { api: api.url, auth: `http://127.0.0.1:${port}` }
  return {
    api,
    asked,
    ...(await gateway(t, objects(externalAuth(filter)), { backends, settings })),
  }
}

t.test('what the server is told', async (t) => {
  const { url, asked } = await guarded(t, (done) => done(null, OK), { grpc: {}, forwardBody: { maxSize: 9 } })
  await preflight(url, APP, 'GET')
  const headers = { host: 'api.test', authorization: 'Bearer a', 'x-twice': ['1', '2'], 'x-byte': '\xff' }
  t.equal((await send(url, { path: '/a?b=c', method: 'POST', headers, body: Buffer.from('héllo') })).status, 200)
  await send(url, { method: 'POST', body: Buffer.of(0xff) })
  t.equal(asked.length, 2)
  t.hasStrict(asked[0], {
    source: { address: { socket_address: { address: '127.0.0.1' } } },
    request: {
      http: {
        method: 'POST',
        path: '/a?b=c',
        host: 'api.test',
        scheme: 'http',
        size: 6,
        body: 'héllo',
        headers: { ':authority': 'api.test', authorization: 'Bearer a', 'x-twice': '1,2', 'x-byte': '\ufffd' },
      },
    },
  })
  t.strictSame([asked[1].request.http.body ?? '', [...asked[1].request.http.raw_body]], ['', [0xff]])

  const listing = await guarded(t, (done) => done(null, OK), { grpc: { allowedHeaders: ['Authorization'] } })
  await send(listing.url, { headers })
  const { headers: listed } = listing.asked[0].request.http
  // The gateway's own header is sent whatever the list says.
  delete listed['x-real-ip']
  t.strictSame(listed, { authorization: 'Bearer a' })
})

t.test('a permit changes the request and the response', async (t) => {
  const ok_response = {
    headers: [
      ...[
        header('x-user', 'adé'),
        header('x-list', '2', { append: { value: true } }),
        { header: { key: 'x-raw', raw_value: Buffer.from('r') } },
      ],
      ...[
        header('host', 'evil.test'),
        header(':authority', 'evil.test'),
        header('content-length', '9'),
        header('transfer-encoding', 'chunked'),
      ],
    ],
    headers_to_remove: ['authorization', 'host'],
    response_headers_to_add: [
      ...[
        header('x-a', 'added'),
        header('x-b', 'added', { append_action: 1 }),
        header('x-c', 'set', { append_action: 2 }),
      ],
      ...[header('x-d', 'set', { append_action: 3 }), header('access-control-allow-origin', '*')],
    ],
    query_parameters_to_set: [{ key: 'user', value: 'a b\r\n' }],
    query_parameters_to_remove: ['token'],
  }
  const { url, api } = await guarded(t, (done) => done(null, { ...OK, ok_response }))
  const headers = { host: 'api.test', origin: APP, authorization: 'a', 'X-User': 'root', x_user: 'root', 'x-list': '1' }
  const response = await send(url, { path: '/?keep=%7e&us%65r=root&token=t', headers })
  const [seen] = api.seen
  t.equal(seen.url, '/?keep=%7e&user=a+b%0D%0A')
  const pick = (from, names) => names.map((name) => from.headers[name])
  t.strictSame(pick(seen, ['host', 'x-user', 'x-list', 'x-raw']), ['api.test', 'ad\xc3\xa9', '1,2', 'r'])
  t.strictSame(pick(seen, ['x_user', 'authorization', 'content-length', 'transfer-encoding']).filter(Boolean), [])
  t.strictSame(pick(response, ['x-a', 'x-b', 'x-c', 'x-d', 'access-control-allow-origin']), [
    'own, added',
    'own',
    'set',
    undefined,
    APP,
  ])
})

t.test('everything else keeps the request out, and has the CORS headers', async (t) => {
  const denied_response = {
    status: { code: 401 },
    headers: [header('www-authenticate', 'Bearer'), header('content-length', '1')],
    body: 'sign in',
  }
  const cases = {
    'a denial': [
      { status: { code: 16 }, denied_response },
      { status: 401, body: 'sign in', headers: { 'www-authenticate': 'Bearer' } },
    ],
    'a bare denial': [{ status: { code: 7 } }, { status: 403 }],
    'a denial with status 101': [{ status: { code: 7 }, denied_response: { status: { code: 101 } } }, { status: 403 }],
    'a denial with status 200': [{ status: { code: 7 }, denied_response: { status: { code: 200 } } }, { status: 403 }],
    'OK with a denial': [{ ...OK, denied_response }, { status: 401 }],
    'an empty message': [{}, { status: 403 }],
    'a header with a line break': [
      { ...OK, ok_response: { headers: [header('x-a', '1\r\nx-b: 2')] } },
      { status: 503 },
    ],
    'bytes that are no message': [Buffer.of(0x0a, 0x7f), { status: 503 }],
    'an error': [new Error('broken'), { status: 503 }],
    silence: [undefined, { status: 504 }],
  }
  for (const [name, [answer, expected]] of Object.entries(cases)) {
    const reply = (done) => answer && (answer instanceof Error ? done(answer) : done(null, answer))
    const { url, api } = await guarded(t, reply, undefined, answer ? {} : { authTimeout: 200 })
    const response = await send(url, { headers: { origin: APP } })
    t.hasStrict({ ...response, headers: { ...response.headers } }, expected, name)
    t.strictSame([corsOf(response)['allow-origin'], api.seen.length], [APP, 0], name)
  }
})

for (const [place, objects] of Object.entries({ 'a rule': onRule, 'a listener': PLACES['a listener'] })) {
  t.test(`on ${place}, repeated headers of an OK are applied as Envoy does`, async (t) => {
    const headers = [
      ...[header('x-set', 'a'), header('X-Set', 'b')],
      ...[header('x-both', 'b', APPEND), header('x-both', 'a'), header('x-both', 'c', APPEND)],
      ...[header('x-absent', 'a', APPEND), header('cookie', 'b=2', APPEND)],
    ]
    const answer = (done) => done(null, { ...OK, ok_response: { headers } })
    const { url, api } = await guarded(t, answer, undefined, undefined, objects)
    await send(url, { headers: { 'x-set': 'forged', 'x-both': 'forged', cookie: 'a=1' } })
    const [seen] = api.seen
    t.equal(seen.headers['x-set'], 'b', 'the last one that is set wins')
    t.equal(seen.headers['x-both'], 'a,b,c', 'appending comes after setting')
    t.equal(seen.headers['x-absent'], undefined, 'there is nothing to append to')
    t.equal(seen.headers.cookie, 'a=1; b=2')
  })

  t.test(`on ${place}, each cookie that an OK adds to the response reaches the client`, async (t) => {
    const ok_response = { response_headers_to_add: [header('set-cookie', 'a=1'), header('set-cookie', 'b=2')] }
    const { url, api } = await guarded(t, (done) => done(null, { ...OK, ok_response }), undefined, undefined, objects)
    t.strictSame((await send(url)).headers['set-cookie'], ['a=1', 'b=2'])
    t.equal(api.seen[0].headers['set-cookie'], undefined)
  })

  t.test(`on ${place}, the server gets Proxy-Authorization and the true X-Forwarded-Method and -Uri`, async (t) => {
    const headers = { 'proxy-authorization': 'Basic YTpi', 'x-forwarded-method': 'GET', x_forwarded_method: 'GET' }
    for (const allowedHeaders of [[], ['Proxy-Authorization', 'X-Forwarded-Method', 'X-Forwarded-Uri']]) {
      const { url, api, asked } = await guarded(t, admit, { grpc: { allowedHeaders } }, undefined, objects)
      await send(url, { method: 'DELETE', path: '/a?b', headers })
      const told = asked[0].request.http.headers
      t.equal(told['proxy-authorization'], 'Basic YTpi')
      t.equal(told['x-forwarded-method'], 'DELETE')
      t.equal(told.x_forwarded_method, undefined)
      t.equal(told['x-forwarded-uri'], allowedHeaders.length > 0 ? '/a?b' : undefined)
      t.equal(api.seen[0].headers['proxy-authorization'], undefined)
    }
  })
}

t.test('the server learns X-Real-IP and Client-Cert, and cannot change them', async (t) => {
  const certificate = new X509Certificate((await authority()).ca)
  const own = { 'x-real-ip': '192.0.2.7', 'client-cert': `:${certificate.raw.toString('base64')}:` }
  const set = Object.entries(own).map(([name, value]) => ({ name, value }))
  const objects = (auth) => [
    rules({ filters: [{ type: 'RequestHeaderModifier', requestHeaderModifier: { set } }, auth] }),
  ]
  const ok_response = {
    headers: [header('X-Real-IP', 'theirs'), header('client_cert', 'theirs'), header('client-cert', 'theirs', APPEND)],
    headers_to_remove: ['Client-Cert'],
  }
  const answer = (done) => done(null, { ...OK, ok_response })
  const { url, api, asked } = await guarded(t, answer, { grpc: { allowedHeaders: ['Cookie'] } }, undefined, objects)
  await send(url)
  t.strictSame(asked[0].request.http.headers, own)
  t.equal(asked[0].source.certificate, encodeURIComponent(certificate.toString()))
  t.hasStrict({ ...api.seen[0].headers }, own)
  t.equal(api.seen[0].headers.client_cert, undefined)
})

t.test("the lists in an auth server's answer are bounded", async (t) => {
  const many = (count, make) => Array.from({ length: count }, (_, i) => make(`k${i}`))
  const headers = (count) => many(count, (key) => header(key, 'v'))
  const ok = (ok_response) => ({ ...OK, ok_response })
  const cases = {
    '20,000 headers': ok({ headers: headers(20_000) }),
    'response headers': ok({ response_headers_to_add: headers(1025) }),
    'headers to remove': ok({ headers_to_remove: many(1025, String) }),
    'parameters to set': ok({ query_parameters_to_set: many(1025, (key) => ({ key, value: 'v' })) }),
    'parameters to remove': ok({ query_parameters_to_remove: many(1025, String) }),
    'two lists together': ok({ headers: headers(513), headers_to_remove: many(512, String) }),
    "a denial's headers": { status: { code: 7 }, denied_response: { headers: headers(1025) } },
    'one long header': ok({ response_headers_to_add: [header('x-a', 'v'.repeat(65_536))] }),
    'one field 400,000 times': Buffer.alloc(800_000, Buffer.of(0x1a, 0)),
  }
  for (const [name, answer] of Object.entries(cases)) {
    const { url, api, failures } = await guarded(t, (done) => done(null, answer))
    const response = await send(url, { headers: { origin: APP }, maxHeaderSize: 2 ** 20 })
    t.match({ status: response.status, failures }, { status: 503, failures: [/malformed$/] }, name)
    t.equal(api.seen.length, 0, `${name}: the backend is not asked`)
  }
  const full = many(1024, (key) => header(key, 'v', { append: { value: false }, append_action: 2 }))
  const { url, api } = await guarded(t, (done) => done(null, ok({ headers: full })))
  t.equal((await send(url)).status, 200, '1,024 entries are allowed')
  t.equal(api.seen[0].headers.k1023, 'v')
})

t.test('a query is parsed once, however many parameters an OK removes', async (t) => {
  const keys = Array.from({ length: 200 }, (_, i) => `k${i}`)
  const answer = { ...OK, ok_response: { query_parameters_to_remove: keys } }
  const { url, api } = await guarded(t, (done) => done(null, answer))
  const Original = URLSearchParams
  let parses = 0
  globalThis.URLSearchParams = new Proxy(Original, { construct: (_, args) => (parses++, new Original(...args)) })
  t.teardown(() => (globalThis.URLSearchParams = Original))
  await send(url, { path: `/?${'a=1&'.repeat(200)}%6b7=1` })
  t.equal(api.seen[0].url, `/?${Array(200).fill('a=1').join('&')}`)
  t.ok(parses < 500, `${parses} parses`)
})
