// Pairs of configurations that differ in a few places, and requests that are likely to tell them apart.
import fc from 'fast-check'
import { attached, cors, corsPolicy, gatewayOf, httpRoute, policyRef, to } from '../../support/manifests.js'

const some = (...values) => fc.constantFrom(...values)
const rarely = (arbitrary, odds = 4) =>
  fc.oneof({ weight: odds, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary })
const list = (...values) => fc.oneof(fc.subarray(values), fc.subarray(values), fc.constant(['*']))

const filterFields = {
  allowOrigins: list('https://a.test', 'https://b.test:443', 'https://*.a.test', 'http://*'),
  allowMethods: list('GET', 'PUT', 'DELETE'),
  allowHeaders: list('X-A', 'x-tenant', 'content-type', 'authorization'),
  exposeHeaders: list('x-total', 'ETag'),
  allowCredentials: fc.boolean(),
}
const policy = fc.record({
  ...filterFields,
  allowOriginPatterns: rarely(fc.subarray(['https://pr-*.a.test', 'http://localhost:*', 'http://10.*.*.*'])),
  allowOriginExpressions: rarely(fc.subarray(['https://pr-\\d+\\.a\\.test', 'https?://[ab]\\.test'])),
  allowNullOrigin: rarely(fc.constant(true)),
  enforce: fc.boolean(),
})

const exact = (name, value) => ({ name, value })
const matching = (name, value) => ({ name, value, type: 'RegularExpression' })
const paths = (type, ...values) => values.map((value) => ({ type, value }))
const match = fc.record({
  path: some(
    ...paths('PathPrefix', '/', '/', '/a', '/a/', '/a/b', '/b'),
    ...paths('Exact', '/', '/a', '/a/b'),
    ...paths('RegularExpression', '/a/.*', '/[ab]/\\d+', '.*\\.json'),
  ),
  method: rarely(some('GET', 'PUT', 'OPTIONS')),
  headers: rarely(
    some(
      ...[exact('X-Tenant', '1'), exact('x-tenant', '2'), matching('x-tenant', '\\d+'), exact('x-a', '1')].map((h) => [
        h,
      ]),
      [exact('content-type', 'text/plain')],
    ),
  ),
  queryParams: rarely(some([exact('q', '1')], [matching('q', '[12]')]), 6),
})

const modifier = (responseHeaderModifier) => ({ type: 'ResponseHeaderModifier', responseHeaderModifier })
const rule = fc.record({
  matches: fc.array(match, { minLength: 1, maxLength: 2 }),
  policy: fc.oneof(
    fc.constant(undefined),
    fc.record(filterFields).map(cors),
    some('named', 'named', 'named', 'watch', 'missing').map(policyRef),
  ),
  filter: rarely(
    some(
      modifier({ set: [exact('Access-Control-Allow-Origin', '*')] }),
      modifier({ set: [exact('Access-Control-Allow-Origin', 'https://c.test')] }),
      modifier({ add: [exact('Access-Control-Allow-Methods', 'PATCH'), exact('Access-Control-Allow-Headers', '*')] }),
      modifier({ remove: ['Access-Control-Allow-Credentials'] }),
      { type: 'RequestRedirect', requestRedirect: { hostname: 'elsewhere.test' } },
    ),
    6,
  ),
})

const LISTENERS = [
  { name: 'all', port: 80, protocol: 'HTTP' },
  { name: 'wild', port: 80, protocol: 'HTTP', hostname: '*.api.test' },
  { name: 'other', port: 81, protocol: 'HTTP' },
]
const TARGETS = ['Gateway g', 'Gateway g all', 'Gateway g wild', 'HTTPRoute r0', 'HTTPRoute r1 first']

/** A configuration is a flat record, so that a change is the replacement of some of its fields. */
const FIELDS = {
  listeners: fc.oneof(fc.constant(LISTENERS), fc.subarray(LISTENERS, { minLength: 1 }), fc.constant(undefined)),
  named: policy,
  site: policy,
  siteTargets: fc.subarray(TARGETS, { maxLength: 2 }),
  watchTargets: rarely(fc.subarray(TARGETS, { maxLength: 1 })),
}
for (const i of [0, 1, 2]) {
  FIELDS[`hostnames${i}`] = rarely(fc.subarray(['api.test', 'x.api.test', '*.api.test', '*.test'], { maxLength: 2 }), 1)
  FIELDS[`section${i}`] = rarely(some('all', 'wild', 'other'))
  for (const j of [0, 1]) FIELDS[`rule${i}${j}`] = fc.option(rule, { nil: undefined, freq: 4 })
}

function objectsOf(fields) {
  const routes = [0, 1, 2].flatMap((i) => {
    const rules = ['first', 'second'].flatMap((name, j) => {
      const { matches, policy, filter } = fields[`rule${i}${j}`] ?? {}
      const backendRefs = filter?.requestRedirect ? undefined : to()
      return matches ? { name, matches, filters: [policy, filter].filter(Boolean), backendRefs } : []
    })
    const parentRefs = [{ name: 'g', sectionName: fields[`section${i}`] }]
    return rules.length > 0 ? httpRoute(`r${i}`, { parentRefs, hostnames: fields[`hostnames${i}`], rules }) : []
  })
  const withTargets = (name, targets, spec) =>
    targets?.length ? attached(name, targets, spec) : corsPolicy(name, spec)
  const objects = [
    ...(fields.listeners ? [gatewayOf('g', fields.listeners)] : []),
    corsPolicy('named', fields.named),
    withTargets('site', fields.siteTargets, fields.site),
    withTargets('watch', fields.watchTargets, { allowOrigins: ['*'], reportOnly: true }),
    ...routes,
  ]
  return JSON.parse(JSON.stringify(objects))
}

/** Takes one field of a policy or a rule from the other version, or else all of it. */
function changed(old, other, seed) {
  const isRecord = (value) => typeof value === 'object' && !Array.isArray(value)
  if (!isRecord(old) || !isRecord(other) || seed % 3 === 0) return other
  if (old.cors && other.cors) return cors(changed(old.cors, other.cors, seed >> 2))
  if (old.type) return other
  const keys = Object.keys(old)
  const key = keys[seed % keys.length]
  return { ...old, [key]: changed(old[key], other[key], seed >> 4) }
}

export const pairs = fc
  .tuple(
    fc.record(FIELDS),
    fc.record(FIELDS),
    fc.array(fc.tuple(some(...Object.keys(FIELDS)), fc.noBias(fc.nat())), { minLength: 1, maxLength: 3 }),
  )
  .map(([fields, others, changes]) => {
    const edits = changes.map(([name, seed]) => [name, changed(fields[name], others[name], seed)])
    return [objectsOf(fields), objectsOf({ ...fields, ...Object.fromEntries(edits) })]
  })

export const probes = fc.record({
  port: some(80, 80, 81),
  host: some('api.test', 'x.api.test', 'y.x.api.test', 'other.test', 'api.example'),
  path: some('/', '/a', '/a/', '/a/1', '/a/b', '/a/b/c.json', '/ab', '/b/12', '/b/c', '/c.json'),
  query: some('', '', '?q=1', '?q=2'),
  origin: some(
    ...['a.test', 'b.test', 'c.test', 'x.a.test', 'pr-1.a.test', 'pr-x.a.test', 'b.test:8'].map((h) => `https://${h}`),
    ...['http://a.test', 'http://localhost:3000', 'http://10.1.2.3', 'null'],
  ),
  method: some('GET', 'GET', 'GET', 'POST', 'PUT', 'PUT', 'DELETE', 'PATCH', 'OPTIONS'),
  headers: fc
    .tuple(
      rarely(
        some('1', '2', '3', 'x').map((value) => ['x-tenant', value]),
        2,
      ),
      rarely(some(['x-a', '1'], ['x-a', '2'], ['x-b', '1'], ['authorization', 'a'])),
      rarely(some(['content-type', 'text/plain'], ['content-type', 'application/json'])),
    )
    .map((headers) => headers.filter(Boolean)),
  credentials: some(false, false, true),
})
