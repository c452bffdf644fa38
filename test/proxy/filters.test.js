import { once } from 'node:events'
import { createServer } from 'node:net'
import t from 'tap'
import { gateway, proxied } from '../support/gateway.js'
import { backend, corsOf, freePort, listen, preflight, send, until } from '../support/http.js'
import { APP, attached, cors, gatewayOf, httpRoute, prefix, rules, to } from '../support/manifests.js'

const pairs = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }))
const edits = ({ set = {}, add = {}, remove }) => ({ set: pairs(set), add: pairs(add), remove })
const onRequest = (spec) => ({ type: 'RequestHeaderModifier', requestHeaderModifier: edits(spec) })
const onResponse = (spec) => ({ type: 'ResponseHeaderModifier', responseHeaderModifier: edits(spec) })
const redirect = (requestRedirect) => ({ type: 'RequestRedirect', requestRedirect })
const rewrite = (urlRewrite) => ({ type: 'URLRewrite', urlRewrite })
const mirror = (name, more) => ({ type: 'RequestMirror', requestMirror: { backendRef: to(name)[0], ...more } })
const newPrefix = (replacePrefixMatch) => ({ path: { type: 'ReplacePrefixMatch', replacePrefixMatch } })
const newPath = (replaceFullPath) => ({ path: { type: 'ReplaceFullPath', replaceFullPath } })
const fromApp = { headers: { origin: APP } }

t.test("request headers: the rule's filter, then the backendRef's", async (t) => {
  const filters = [
    onRequest({
      set: { 'X-Set': 'rule', 'x-set': 'ignored', Host: 'inner.test', 'Content-Length': '9' },
      add: { 'X-Add': 'b', Cookie: 'b=2' },
      remove: ['X-GONE', 'Origin'],
    }),
    cors(),
  ]
  const { url } = await proxied(t, {
    filters,
    backendRefs: to('api', { filters: [onRequest({ add: { 'X-Set': 'backend' } })] }),
  })
  const response = await send(url, {
    headers: { origin: APP, 'x-set': ['1', '2'], 'x-add': 'a', 'x-gone': '1', cookie: 'a=1' },
  })
  const { headers } = response.json()
  t.strictSame(
    ['x-set', 'x-add', 'cookie', 'host', 'x-gone', 'origin', 'content-length'].map((name) => headers[name]),
    ['rule,backend', 'a,b', 'a=1; b=2', 'inner.test', undefined, undefined, undefined],
  )
  t.equal(corsOf(response)['allow-origin'], APP, 'the policy reads the request as the client sent it')
})

t.test('a ResponseHeaderModifier has the last word, on preflights too', async (t) => {
  const modifier = onResponse({
    set: { 'Access-Control-Max-Age': '0', 'X-New': '1' },
    add: { 'Set-Cookie': 'b=2', Vary: 'Accept' },
    remove: ['X-Old'],
  })
  const filters = [modifier, cors({ allowOrigins: [APP], allowCredentials: true, exposeHeaders: ['*'] })]
  const { url } = await proxied(t, { filters }, (_, response) =>
    response.writeHead(200, { 'X-Old': '1', 'Set-Cookie': 'a=1' }).end(),
  )
  const { headers } = await send(url, fromApp)
  t.strictSame([headers['set-cookie'], headers['x-old'], headers.vary], [['a=1', 'b=2'], undefined, 'Origin,Accept'])
  t.match(headers['access-control-expose-headers'], /^(?!.*x-old).*x-new/, '* exposes the names that are finally sent')
  t.hasStrict((await preflight(url, APP)).headers, { 'access-control-max-age': '0', 'x-new': '1' })
})

t.test("a policy on the backendRef replaces the rule's", async (t) => {
  const { url } = await proxied(t, {
    filters: [cors()],
    backendRefs: to('api', { filters: [cors({ allowOrigins: ['https://b.test'] })] }),
  })
  t.strictSame(corsOf(await send(url, fromApp)), { vary: 'Origin' })
  t.equal(corsOf(await preflight(url, 'https://b.test'))['allow-origin'], 'https://b.test')
})

t.test('redirects', async (t) => {
  const table = [
    [{}, 302, 'http://a.test:8080/old/x?q=1'],
    [{ scheme: 'https', statusCode: 301 }, 301, 'https://a.test/old/x?q=1'],
    [{ scheme: 'https', port: 80, statusCode: 303 }, 303, 'https://a.test:80/old/x?q=1'],
    [{ hostname: 'b.test', port: 80, statusCode: 307 }, 307, 'http://b.test/old/x?q=1'],
    [{ ...newPrefix('/new'), statusCode: 308 }, 308, 'http://a.test:8080/new/x?q=1'],
    [newPath('é \r\nX: 1'), 302, 'http://a.test:8080/%C3%A9%20%0D%0AX:%201?q=1'],
  ]
  for (const [spec, status, location] of table) {
    const route = httpRoute('r', {
      parentRefs: [{ name: 'g' }],
      rules: [{ matches: prefix('/old'), filters: [redirect(spec), cors()] }],
    })
    const { url } = await gateway(t, [gatewayOf('g', [{ name: 'http', port: 8080, protocol: 'HTTP' }]), route], {
      portMap: { 8080: 0 },
    })
    const response = await send(`${url}/old/x?q=1`, { headers: { origin: APP, host: 'a.test:1' } })
    t.strictSame(
      [response.status, response.headers.location, corsOf(response)['allow-origin']],
      [status, location, APP],
    )
    t.equal((await preflight(`${url}/old/x`, APP)).status, 204, 'a preflight is answered before the redirect')
  }
  const { url } = await gateway(t, [rules({ backendRefs: to('api', { filters: [redirect(newPath('/b'))] }) })])
  t.equal(
    (await send(url, { headers: { host: 'a.test:1' } })).headers.location,
    'http://a.test:1/b',
    "with no Gateway, the client's port",
  )
})

t.test('rewrites', async (t) => {
  const table = [
    [
      '/foo',
      '/xyz',
      { '/foo': '/xyz', '/foo/': '/xyz/', '/foo/bar?a=/foo': '/xyz/bar?a=/foo', '/%66oo/%62': '/xyz/%62' },
    ],
    ['/foo/', '/xyz/', { '/foo': '/xyz', '/foo/bar': '/xyz/bar' }],
    ['/foo', '', { '/foo': '/', '/foo/': '/', '/foo/bar': '/bar' }],
    ['/foo', '/', { '/foo': '/', '/foo/bar': '/bar' }],
    ['/', '/xyz', { '/': '/xyz/', '/bar': '/xyz/bar' }],
  ]
  for (const [from, replacement, paths] of table) {
    const { url } = await proxied(t, { matches: prefix(from), filters: [rewrite(newPrefix(replacement))] })
    for (const [path, expected] of Object.entries(paths))
      t.equal((await send(url, { path })).json().url, expected, `${from} to ${replacement}: ${path}`)
  }
  const { url } = await proxied(t, { filters: [rewrite({ hostname: 'inner.test', ...newPath('/only') }), cors()] })
  const response = await send(`${url}/a?b`, { headers: { host: 'outer.test', origin: APP } })
  t.hasStrict(response.json(), { url: '/only?b', headers: { host: 'inner.test', 'x-forwarded-host': 'outer.test' } })
  t.equal(corsOf(response)['allow-origin'], APP)
})

t.test('mirrors get their share, with the body, and no preflight', async (t) => {
  const names = ['api', 'all', 'quarter', 'third', 'none']
  const servers = await Promise.all(names.map(() => backend(t)))
  const filters = [
    cors(),
    onRequest({ set: { 'X-Set': '1' } }),
    mirror('all'),
    mirror('quarter', { percent: 25 }),
    mirror('third', { fraction: { numerator: 1, denominator: 3 } }),
    mirror('none', { percent: 0 }),
  ]
  const { url } = await gateway(t, [rules({ filters })], {
    backends: Object.fromEntries(names.map((name, i) => [name, servers[i].url])),
  })
  await preflight(url, APP)
  for (let i = 0; i < 120; i++) await send(`${url}/a?b`, { method: 'POST', body: 'hello' })
  await until(() => servers[1].seen.length === 120)
  t.hasStrict(servers[1].seen[0], { method: 'POST', url: '/a?b', body: 'hello', headers: { 'x-set': '1' } })
  for (const [i, share] of [120, 120, 30, 40].entries())
    t.ok(Math.abs(servers[i].seen.length - share) <= 4, `${names[i]}: ${servers[i].seen.length}`)
  t.strictSame(servers[4].seen, [])
})

t.test('a stuck, dead or forbidden mirror costs the client nothing, and is cut off', async (t) => {
  const api = await backend(t, (_, response) => response.end('ok'))
  const stuck = await listen(t, createServer({ pauseOnConnect: true }))
  const filters = [mirror('stuck'), mirror('dead'), mirror('x', { backendRef: to('api', { namespace: 'other' })[0] })]
  const { url, failures } = await gateway(t, [rules({ filters })], {
    backends: { api: api.url, stuck: stuck.url, dead: `http://127.0.0.1:${await freePort()}` },
  })
  const [[socket], response] = await Promise.all([
    once(stuck.server, 'connection'),
    send(url, { method: 'POST', body: Buffer.alloc(2 ** 25) }),
  ])
  t.strictSame([response.body, api.seen.map(({ body }) => body.length)], ['ok', [2 ** 25]])
  // The cut is a TCP reset, on which `once` would reject.
  await new Promise((resolve) => socket.resume().on('close', resolve))
  t.ok(socket.bytesRead < 2 ** 24, 'the mirror was cut, not buffered for')
  // The dead one may fall too far behind in so large a body before its connection is refused.
  t.match(failures.splice(0).sort(), [/^default\/dead:80 (connect|timeout)$/, 'default/stuck:80 timeout'])
  for (let i = 0; i < 140; i++) await send(url)
  await until(() => failures.length === 140 + 12 && stuck.sockets.size >= 128)
  t.strictSame([...new Set(failures)].sort(), ['default/dead:80 connect', 'default/stuck:80 timeout'])
  t.equal(stuck.sockets.size, 128, 'only so many wait at once')
})

t.test("a route's own hostname decides, then the first of equal rules, and a backendRef may rewrite", async (t) => {
  const api = await backend(t)
  const marked = (replaceFullPath) => ({
    backendRefs: to('api', {
      filters: [{ type: 'URLRewrite', urlRewrite: { path: { type: 'ReplaceFullPath', replaceFullPath } } }],
    }),
  })
  const route = (name, hostname, rules, second) =>
    httpRoute(
      name,
      { parentRefs: [{ name: 'g' }], hostnames: [hostname], rules },
      { creationTimestamp: `2026-01-01T00:00:0${second}Z` },
    )
  const objects = [
    gatewayOf('g', [{ name: 'web', port: 80, protocol: 'HTTP', hostname: 'a.site.test' }]),
    route('older', '*.site.test', [{ matches: prefix('/long/path'), ...marked('/wildcard') }], 0),
    route(
      'newer',
      'a.site.test',
      ['/first', '/second'].map((mark) => ({ matches: prefix('/long'), ...marked(mark) })),
      1,
    ),
  ]
  const { url } = await gateway(t, objects, { backends: { api: api.url } })
  t.equal((await send(url, { path: '/long/path', headers: { host: 'a.site.test' } })).json().url, '/first')
})

t.test('report-only leaves a preflight its own way, and counts it for the rule that it asks about', async (t) => {
  const objects = [
    rules({ name: 'put', matches: [{ method: 'PUT' }] }, { name: 'rest', backendRefs: to('other') }),
    attached('p', ['HTTPRoute route put'], { reportOnly: true }),
  ]
  const [api, other] = [await backend(t), await backend(t)]
  const { url, outcomes } = await gateway(t, objects, { backends: { api: api.url, other: other.url } })
  t.strictSame([corsOf(await preflight(url, APP)), api.seen.length, other.seen.length], [{}, 0, 1])
  t.match(outcomes, [{ rule: { name: 'put' }, reportOnly: true, corsReason: 'origin-not-allowed' }])
})
