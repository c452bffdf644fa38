// ExternalAuth over HTTP, wherever the filter can stand.
import { once } from 'node:events'
import t from 'tap'
import { guarded, http, PLACES, POLICY, signIn, TOKEN } from '../support/auth.js'
import { gateway } from '../support/gateway.js'
import { backend, corsOf, freePort, open, preflight, rawBackend, send, sendRaw, until } from '../support/http.js'
import {
  APP,
  corsPolicy,
  externalAuth,
  gatewayOf,
  on,
  policyRef,
  prefix,
  rules,
  service,
  slices,
  to,
} from '../support/manifests.js'

for (const [place, objects] of Object.entries(PLACES)) {
  t.test(`on ${place}`, async (t) => {
    const listed = externalAuth({ http: { allowedResponseHeaders: ['X-User', 'X-Role'] } })
    const { url, api, auth } = await guarded(t, objects(listed))
    t.equal(corsOf(await preflight(url, APP))['allow-origin'], APP)
    t.equal(corsOf(await preflight(url, 'https://other.test'))['allow-origin'], undefined)
    t.equal(auth.seen.length, 0, 'no preflight is sent for authentication')

    const denied = await send(url, { method: 'PUT', headers: { origin: APP }, body: 'x' })
    t.match(denied, {
      status: 401,
      body: 'sign in',
      headers: { 'www-authenticate': 'Bearer', 'set-cookie': ['a=1', 'b=2'] },
    })
    t.equal(corsOf(denied)['allow-origin'], APP)
    t.equal(corsOf(await send(url, { headers: { origin: 'https://other.test' } }))['allow-origin'], undefined)
    t.equal(
      (await send(url, { method: 'OPTIONS', headers: { origin: APP } })).status,
      401,
      'an OPTIONS that is no preflight',
    )
    t.match(await send(url, { method: 'HEAD' }), { status: 401, body: /^$/ })
    t.equal(api.seen.length, 0)

    const forged = { 'X-User': 'root', X_User: 'root', 'x-role': 'admin', X_ROLE: 'admin', connection: 'X-User' }
    t.equal((await send(url, { method: 'PUT', headers: { ...TOKEN, ...forged }, body: 'hello' })).status, 200)
    const [{ headers, body }] = api.seen
    t.strictSame(
      Object.entries(headers).filter(([name]) => /user|role|other/.test(name)),
      [['x-user', 'ada']],
    )
    t.equal(body, 'hello')
  })

  t.test(`on ${place}, it fails closed, and the page can read why`, async (t) => {
    const servers = {
      down: [`http://127.0.0.1:${await freePort()}`, 503],
      reset: [(await rawBackend(t, (socket) => socket.resetAndDestroy())).url, 503],
      garbage: [(await rawBackend(t, (socket) => socket.end('200 OK\r\n\r\n'))).url, 503],
      'cut short': [
        (await rawBackend(t, (socket) => socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nok'))).url,
        503,
      ],
      huge: [(await backend(t, (_, response) => response.end(Buffer.alloc(2 ** 21)))).url, 503],
      'a 204': [(await backend(t, (_, response) => response.writeHead(204).end())).url, 403],
      silent: [(await backend(t, () => undefined)).url, 504, { authTimeout: 50 }],
      "silent, under the rule's timeout": [
        (await backend(t, () => undefined)).url,
        504,
        { authTimeout: 600_000 },
        { timeouts: { request: '50ms' } },
      ],
    }
    for (const [name, [auth, status, settings, rule]] of Object.entries(servers)) {
      const { url, api, outcomes } = await guarded(t, objects(externalAuth(), rule), signIn, {
        backends: { auth },
        settings,
      })
      const response = await send(url, { headers: TOKEN })
      t.strictSame(
        [response.status, corsOf(response)['allow-origin'], api.seen.length, outcomes.length],
        [status, APP, 0, 1],
        name,
      )
    }
  })
}

t.test('what the auth server is sent', async (t) => {
  const filter = externalAuth({ http: { path: '/check', allowedHeaders: ['Cookie'] } })
  const { url, api, auth } = await guarded(t, [rules({ filters: [filter] })])
  const headers = {
    ...TOKEN,
    host: 'api.test',
    cookie: 'a=1',
    'x-secret': 's',
    'content-type': 'c/d',
  }
  await send(url, { path: '/a/b?c=d', method: 'POST', headers, body: 'hello' })
  t.match(auth.seen[0], { method: 'POST', url: '/check/a/b?c=d', body: /^$/ })
  t.strictSame(
    { 'x-real-ip': '127.0.0.1', ...auth.seen[0].headers },
    {
      host: 'api.test',
      connection: 'keep-alive',
      authorization: 'Bearer good',
      cookie: 'a=1',
      'x-real-ip': '127.0.0.1',
      'cdn-loop': 'corsway',
      'content-length': '0',
    },
  )
  t.match(api.seen[0].headers, {
    'content-type': 'c/d',
    'content-length': '5',
    host: 'api.test',
  })
  t.equal((await send(url, { path: '/..%2Fhealth', headers })).status, 400, "a path cannot leave the server's prefix")
  t.equal(auth.seen.length, 1)
})

t.test('a listed header is shown to its own server, and to no mirror', async (t) => {
  const mirror = await backend(t)
  const exchange = (_, response) => response.setHeader('Authorization', 'Bearer inner').end()
  const filters = [
    { type: 'RequestMirror', requestMirror: { backendRef: to('mirror')[0] } },
    externalAuth({ http: { allowedResponseHeaders: ['Authorization', 'X-User'] } }),
    externalAuth({ http: { allowedHeaders: ['X-User'], allowedResponseHeaders: ['X-User'] } }),
  ]
  const { url, api, auth } = await guarded(t, [rules({ filters })], exchange, { backends: { mirror: mirror.url } })
  await send(url, { headers: { ...TOKEN, 'x-user': 'root' } })
  await until(() => mirror.seen.length > 0)
  t.strictSame(
    [...auth.seen, ...api.seen, ...mirror.seen].map(({ headers }) => [headers.authorization, headers['x-user']]),
    [
      ['Bearer good', undefined],
      ['Bearer inner', undefined],
      ['Bearer inner', undefined],
      [undefined, undefined],
    ],
  )
})

t.test('filters run in their order', async (t) => {
  const rewrite = { type: 'URLRewrite', urlRewrite: { path: { type: 'ReplaceFullPath', replaceFullPath: '/new' } } }
  const redirect = { type: 'RequestRedirect', requestRedirect: { hostname: 'elsewhere.test' } }
  const table = {
    a: [rewrite, externalAuth()],
    b: [externalAuth(), rewrite],
    c: [redirect, externalAuth()],
    d: [externalAuth(), redirect],
  }
  const list = Object.entries(table).map(([name, filters]) => ({
    matches: prefix(`/${name}`),
    filters,
    ...(name > 'b' && { backendRefs: [] }),
  }))
  const { url, auth } = await guarded(t, [rules(...list)])
  const statuses = []
  for (const path of ['/a', '/b', '/c', '/d']) statuses.push((await send(url, { path })).status)
  t.strictSame(statuses, [401, 401, 302, 401])
  t.strictSame(
    auth.seen.map(({ url }) => url),
    ['/new', '/b', '/d'],
  )
  t.equal((await send(url, { path: '/d', headers: TOKEN })).status, 302)
})

t.test('forwardBody', async (t) => {
  const filter = externalAuth({ forwardBody: { maxSize: 60_000 } })
  const { url, api, auth } = await guarded(t, [rules({ filters: [POLICY, filter, filter] })])
  for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
    const post = (size) => send(url, { method: 'POST', headers: { ...TOKEN, ...framing }, body: 'x'.repeat(size) })
    for (const size of [0, 1, 60_000]) {
      t.equal((await post(size)).status, 200)
      const seen = [...auth.seen.splice(0), ...api.seen.splice(0)]
      t.strictSame(
        seen.map(({ body }) => body.length),
        [size, size, size],
      )
      t.equal(seen[0].headers['content-length'], String(size))
    }
    const refused = await post(60_001)
    t.strictSame([refused.status, corsOf(refused)['allow-origin'], auth.seen.length + api.seen.length], [413, APP, 0])
  }
})

t.test('a denial asks for no body, and leaves the connection good', async (t) => {
  const { url } = await guarded(t, [rules({ filters: [externalAuth()] })])
  const post = 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\n'
  t.match(await sendRaw(url, `${post}Expect: 100-continue\r\nConnection: close\r\n\r\n`), /^HTTP\/1.1 401/)
  const both = await sendRaw(url, `${post}\r\nhello${post}Authorization: Bearer good\r\nConnection: close\r\n\r\nworld`)
  t.strictSame(both.match(/HTTP\/1.1 \d+/g), ['HTTP/1.1 401', 'HTTP/1.1 200'])
})

t.test('a client that leaves cancels the question', async (t) => {
  let asked
  const { url, api, outcomes, failures } = await guarded(
    t,
    [rules({ filters: [externalAuth()] })],
    (_, response) => (asked = response),
  )
  const request = open(url)
    .on('error', () => undefined)
    .end()
  await until(() => asked)
  request.socket.resetAndDestroy()
  await once(asked, 'close')
  t.strictSame([outcomes.map(({ status }) => status), api.seen, failures], [[499], [], []])
})

t.test("an auth server's other endpoint is tried", async (t) => {
  const [api, auth] = [await backend(t), await backend(t, signIn)]
  const endpoints = slices('auth', [{ port: auth.port }, { port: await freePort() }])
  const { url } = await gateway(t, [rules({ filters: [externalAuth()] }), service('auth'), ...endpoints], {
    backends: { api: api.url },
  })
  for (let i = 0; i < 2; i++) t.equal((await send(url, { method: 'POST', headers: TOKEN })).status, 200)
})

t.test("a listener's auth server decides what the rules match, and the client does not", async (t) => {
  const staff = await backend(t)
  const matches = (name, value) => [{ headers: [{ name, value }] }]
  const route = on(
    'web',
    {},
    {
      rules: [
        { matches: matches('X-Role', 'admin'), backendRefs: to('staff') },
        { matches: matches('X-User', 'ada'), backendRefs: to() },
      ],
    },
  )
  const filter = externalAuth({ http: { allowedResponseHeaders: ['X-User', 'X-Role'] } })
  const { url, api } = await guarded(t, [gatewayOf('g', [http('web', [filter])]), route], signIn, {
    backends: { staff: staff.url },
  })
  t.equal((await send(url)).status, 401, 'before any 404')
  t.equal((await preflight(url, APP)).status, 401, 'a preflight that no policy answers')
  await send(url, { headers: { ...TOKEN, 'x-role': 'admin' } })
  t.strictSame([api.seen.length, staff.seen.length], [1, 0])
})

t.test('a filter that cannot run lets nothing through', async (t) => {
  const foreign = externalAuth({ backendRef: { name: 'auth', namespace: 'other', port: 80 } })
  const onRule = await guarded(t, [rules({ filters: [POLICY, foreign] })])
  t.match(await send(onRule.url, { headers: TOKEN }), { status: 500, headers: { 'access-control-allow-origin': APP } })

  const unknown = { type: 'ExtensionRef', extensionRef: { group: 'a.test', kind: 'Waf', name: 'w' } }
  for (const filter of [foreign, unknown]) {
    const closed = { ...http('closed', [filter]), hostname: 'closed.test' }
    const { url, api } = await guarded(t, [gatewayOf('g', [http('web'), closed]), on('closed'), on('web')])
    t.equal(
      (await send(url, { headers: { ...TOKEN, host: 'closed.test' } })).status,
      404,
      'nor does a broader listener take its host',
    )
    t.equal((await send(url)).status, 200)
    t.equal(api.seen.length, 1)
  }
})

t.test('under report-only, a preflight has the timeout of the rule that it goes to', async (t) => {
  const route = rules(
    { matches: [{ method: 'PUT' }], filters: [policyRef('watch')] },
    { filters: [externalAuth()], timeouts: { request: '50ms' } },
  )
  const { url, outcomes } = await guarded(t, [corsPolicy('watch', { reportOnly: true }), route], () => undefined, {
    settings: { authTimeout: 600_000 },
  })
  t.equal((await preflight(url, APP, 'PUT')).status, 504)
  t.match(outcomes, [{ reportOnly: true, rule: { index: 0 }, error: 'timeouts.request passed' }])
})

t.test('an auth server is not shown a header that an earlier filter has replaced or removed', async (t) => {
  const second = externalAuth({ http: { allowedHeaders: ['X-User'], allowedResponseHeaders: ['X-User'] } })
  const modifier = (requestHeaderModifier) => ({ type: 'RequestHeaderModifier', requestHeaderModifier })
  for (const [first, expected] of [
    [modifier({ remove: ['x-user'] }), undefined],
    [modifier({ set: [{ name: 'X-User', value: 'anon' }] }), 'anon'],
    [externalAuth({ http: { allowedResponseHeaders: ['X-User'] } }), 'ada'],
  ]) {
    const { url, auth } = await guarded(t, [rules({ filters: [first, second] })])
    await send(url, { headers: { ...TOKEN, 'x-user': 'root' } })
    t.equal(auth.seen.at(-1).headers['x-user'], expected)
  }
})

t.test("no rule matches on a header that Connection kept from the listener's auth server", async (t) => {
  const filter = externalAuth({ http: { allowedHeaders: ['X-Tenant'] } })
  const { url } = await guarded(t, [
    gatewayOf('g', [http('web', [filter])]),
    on('web', { matches: [{ headers: [{ name: 'X-Tenant', value: 'a' }] }] }),
  ])
  const statusWith = async (connection) =>
    (await send(url, { headers: { ...TOKEN, 'x-tenant': 'a', connection } })).status
  t.strictSame([await statusWith('close'), await statusWith('close, X-Tenant')], [200, 404])
})
