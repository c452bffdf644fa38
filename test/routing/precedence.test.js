import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { route } from '../../dist/src/routing/lookup.js'
import { resolveDotSegments } from '../../dist/src/routing/path.js'
import { readRequest } from '../../dist/src/routing/request.js'
import { APP, cors, httpRoute, parseAll, prefix, rules } from '../support/manifests.js'
import { holds } from '../support/property.js'

function router(objects) {
  const listener = compile(parseAll(objects), {
    source: 'files',
    host: '127.0.0.1',
    port: 0,
  }).table.bindings[0].listeners.get('')
  return (target, { method = 'GET', host = 'a.test', headers = {} } = {}) =>
    route(listener, readRequest(method, target, host, Object.entries(headers).flat()), () => 0)?.candidate.rule
}

const exact = (value) => [{ path: { type: 'Exact', value } }]
const expression = (value) => [{ path: { type: 'RegularExpression', value } }]
const named = (table) => rules(...Object.entries(table).map(([name, matches]) => ({ name, matches })))

t.test('paths', async (t) => {
  const find = router([
    named({
      root: prefix('/'),
      api: prefix('/api/'),
      deep: prefix('/api/v1'),
      exact: exact('/api/v1'),
      item: expression('/api/v1(/\\d+)?'),
    }),
  ])
  const table = {
    '/api': 'api',
    '/api/': 'api',
    '/apix': 'root',
    '/API': 'root',
    '/api/v1': 'exact',
    '/api/v1?a': 'exact',
    '/api/v1/': 'deep',
    '/api/v1/7': 'item',
    '/api/v1/7x': 'deep',
    '/x/../api': 'api',
    '/api/%2e%2E/x': 'root',
    '/%61pi': 'api',
    '/api%2Fv1': 'root',
    '//api': 'root',
    'http://b.test/api': 'api',
  }
  for (const [target, name] of Object.entries(table)) t.equal(find(target).name, name, target)
})

t.test('hostnames', async (t) => {
  const of = (name, hostnames, path) => httpRoute(name, { hostnames, rules: [{ matches: prefix(path) }] })
  const find = router([
    of('any', [], '/long/path'),
    of('wild', ['*.test'], '/long'),
    of('near', ['*.a.test'], '/'),
    of('exact', ['x.a.test'], '/only'),
  ])
  for (const [host, target, name] of [
    ['X.A.test.:80', '/only', 'exact'],
    ['x.a.test', '/long/path', 'near'],
    ['y.x.a.test', '/only', 'near'],
    ['a.test', '/long/path', 'wild'],
    ['test', '/long/path', 'any'],
    ['[::1]:80', '/long/path', 'any'],
  ]) {
    t.equal(find(target, { host }).route, `default/${name}`, `${host}${target}`)
  }
})

t.test('expressions on headers and queries match whole values, in linear time', async (t) => {
  const type = 'RegularExpression'
  const find = router([
    named({
      header: [{ headers: [{ type, name: 'X-V', value: 'v[12]' }] }],
      query: [{ queryParams: [{ type, name: 'q', value: '(a+)+ b' }] }],
    }),
  ])
  t.strictSame(
    ['v1', 'v12'].map((value) => find('/', { headers: { 'x-v': value } })?.name),
    ['header', undefined],
  )
  t.strictSame(
    ['aa%20b', 'x&q=a+b', 'a'.repeat(20_000)].map((value) => find(`/?q=${value}`)?.name),
    ['query', undefined, undefined],
  )
})

t.test('a preflight goes to the rule of the request that it announces', async (t) => {
  const find = router([
    rules(
      { name: 'put', matches: [{ method: 'PUT' }], filters: [cors()] },
      { name: 'tenant', matches: [{ headers: [{ name: 'X-Tenant', value: 'a' }] }], filters: [cors()] },
      { name: 'no-policy', matches: [{ method: 'DELETE' }] },
      { name: 'options', matches: [{ method: 'OPTIONS' }] },
    ),
  ])
  const ask = (method, names) =>
    find('/', {
      method: 'OPTIONS',
      headers: { origin: APP, 'access-control-request-method': method, 'access-control-request-headers': names },
    }).name
  t.strictSame(
    [ask('PUT'), ask('GET', 'a, X-TENANT'), ask('GET'), ask('DELETE')],
    ['put', 'tenant', 'options', 'options'],
  )
})

/** A slow reference router, which ranks every match of every route as the specification says. */
function slowlyRoute(routes, request) {
  const { host, path, query, headers } = request
  const rank = (method, announced) =>
    routes
      .flatMap(({ metadata, spec }) =>
        (spec.hostnames.length ? spec.hostnames : ['']).map((hostname) => ({ metadata, spec, hostname })),
      )
      .filter(
        ({ hostname }) =>
          hostname === '' || hostname === host || (hostname[0] === '*' && host.endsWith(hostname.slice(1))),
      )
      .flatMap(({ metadata, spec, hostname }) =>
        spec.rules.flatMap((rule, index) =>
          rule.matches.flatMap((match) => {
            const isExact = match.path.type === 'Exact'
            const stem = match.path.value.replace(/\/$/, '')
            const fits =
              (isExact ? path === match.path.value : `${path}/`.startsWith(`${stem}/`)) &&
              (!match.method || match.method === method) &&
              match.headers.every(({ name, value }) => announced.includes(name) || headers[name] === value) &&
              match.queryParams.every(({ name, value }) => query[name] === value)
            const score = [
              hostname === host,
              hostname.length,
              isExact,
              stem.length,
              !!match.method,
              match.headers.length,
              match.queryParams.length,
              -Date.parse(metadata.creationTimestamp),
            ]
            return fits
              ? [{ score, id: `${metadata.namespace}/${metadata.name}`, index, cors: rule.filters.length > 0 }]
              : []
          }),
        ),
      )
      .sort(
        (a, b) =>
          a.score.map((value, i) => b.score[i] - value).find(Boolean) ??
          (a.id === b.id ? a.index - b.index : a.id < b.id ? -1 : 1),
      )[0]
  const announced = request.announces && rank(request.method, request.announces)
  const winner = announced?.cors ? announced : rank(request.announces ? 'OPTIONS' : request.method, [])
  return winner && `${winner.id} ${winner.index}`
}

t.test('the router agrees with a slow, plain one', async (t) => {
  const pick = fc.constantFrom
  const pairs = fc.dictionary(pick('x', 'y'), pick('1', '2', '3'))
  const conditions = pairs.map((all) => Object.entries(all).map(([name, value]) => ({ name, value })))
  const path = pick('/', '/', '/', '/a', '/a/', '/ab', '/a/b')
  const match = fc.record({
    path: fc.record({ type: pick('Exact', 'PathPrefix', 'PathPrefix'), value: path }),
    method: pick(undefined, undefined, 'GET', 'PUT', 'OPTIONS'),
    headers: conditions,
    queryParams: conditions,
  })
  const rule = fc.record({ matches: fc.array(match, { minLength: 1, maxLength: 8 }), filters: pick([], [cors()]) })
  const spec = fc.record({
    hostnames: fc.subarray(['a.test', '*.test', '*.a.test', 'b.a.test'], { maxLength: 1 }),
    rules: fc.array(rule, { minLength: 1, maxLength: 4 }),
  })
  const routes = fc
    .array(fc.tuple(spec, pick('n', 'n-1'), pick('2020-01-01T00:00:00Z', '2021-01-01T00:00:00Z')), {
      minLength: 1,
      maxLength: 14,
    })
    .map((list) =>
      list.map(([value, namespace, creationTimestamp], i) =>
        httpRoute(`${namespace}/r${(i * 7) % 15}`, value, { creationTimestamp }),
      ),
    )
  const request = fc.record({
    host: pick('a.test', 'b.a.test', 'c.b.a.test', 'other'),
    path: fc.oneof(path, pick('/a/b/c', '/a//b')),
    method: pick('GET', 'PUT'),
    headers: pairs,
    query: pairs,
    announces: fc.option(fc.subarray(['x', 'y']), { freq: 2 }),
  })
  let found = 0
  const property = fc.property(routes, fc.array(request, { minLength: 20, maxLength: 30 }), (list, requests) => {
    const find = router(list)
    for (const one of requests) {
      const { host, method, announces } = one
      const asks = announces && {
        origin: APP,
        'access-control-request-method': method,
        'access-control-request-headers': announces.join(),
      }
      const winner = find(`${one.path}?${new URLSearchParams(one.query)}`, {
        host,
        method: asks ? 'OPTIONS' : method,
        headers: { ...one.headers, ...asks },
      })
      assert.equal(winner && `${winner.route} ${winner.index}`, slowlyRoute(list, one))
      if (winner) found++
    }
  })
  await holds(t, property, 200)
  t.ok(found > 1000)
})

t.test('dot segments resolve as in the URL standard', async (t) => {
  const segments = fc.array(fc.constantFrom('a', '', '.', '..', '%2e', '.%2E', '%2e%2e', '...', 'a.'), { maxLength: 6 })
  const property = fc.property(segments, (list) => {
    const path = `/${list.join('/')}`
    // Node 20's parser takes a short cut that misses dot segments, unless the path has an escape.
    assert.equal(`${resolveDotSegments(path)}`, new URL(`http://a.test/%41/..${path}`).pathname)
  })
  await holds(t, property, 2000)
})

t.test('the work of a lookup does not grow with the routes', async (t) => {
  const readsAmong = (count) => {
    const tenant = (i) =>
      httpRoute(`r${i}`, {
        rules: [
          {
            matches: [
              {
                headers: [
                  { name: 'env', value: 'prod' },
                  { name: 'tenant', value: `t${i}` },
                ],
              },
            ],
          },
        ],
      })
    const find = router(Array.from({ length: count }, (_, i) => tenant(i)))
    let reads = 0
    const headers = new Proxy({ env: 'prod', tenant: 't9' }, { get: (target, name) => (reads++, target[name]) })
    t.equal(find('/', { headers }).route, 'default/r9')
    return reads
  }
  t.equal(readsAmong(2000), readsAmong(20))
})
