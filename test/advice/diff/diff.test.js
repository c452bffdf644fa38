// What `diff` reports for each kind of change. `explain` must confirm every example, on both sides.
import t from 'tap'
import {
  APP,
  attached,
  cors,
  corsPolicy,
  gatewayOf,
  httpRoute,
  policyRef,
  prefix,
  rules,
  to,
} from '../../support/manifests.js'
import { configurationOf, contradictions, reportOn } from './support.js'

const OTHER = 'https://other.test'
const WEB = { name: 'web', port: 80, protocol: 'HTTP' }

async function compared(t, ...sides) {
  const [before, after] = sides.map(configurationOf)
  const report = reportOn(before, after)
  t.strictSame(await contradictions(report, before, after), [], 'explain agrees')
  const findings = report.changes.flatMap((change) => change.findings)
  return { ...report, findings, kinds: findings.map(({ direction, aspect }) => `${direction} ${aspect}`) }
}

const withPolicy = (spec) => [rules({ filters: [policyRef('p')] }), corsPolicy('p', { allowOrigins: [APP], ...spec })]
const allowing = (origin, more) => ({ filters: [cors({ allowOrigins: [origin] })], ...more })
const onGateway = (name, ...list) =>
  httpRoute(`on-${name}`, { parentRefs: [{ name }], rules: list.map((rule) => ({ backendRefs: to(), ...rule })) })
const pathMatching = (value) => [{ path: { type: 'RegularExpression', value } }]

t.test('each field of a policy is wider one way, and narrower the other', async (t) => {
  for (const [aspect, less, more, message] of [
    ['origins', {}, { allowOrigins: [APP, OTHER] }, `Now allows ${OTHER}.`],
    ['origins', {}, { allowOrigins: ['*'] }, 'Now allows every origin.'],
    ['origins', {}, { allowNullOrigin: true }, 'Now allows null.'],
    [
      'origins',
      { allowCredentials: true },
      { allowCredentials: true, allowOrigins: [APP, OTHER] },
      /can act as the signed-in user/,
    ],
    ['credentials', {}, { allowCredentials: true }, 'Now allows credentials, such as cookies.'],
    ['methods', {}, { allowMethods: ['PUT', 'DELETE'] }, 'Now allows PUT and DELETE.'],
    ['methods', { allowMethods: ['PUT'] }, { allowMethods: ['*'] }, 'Now allows every method.'],
    ['headers', {}, { allowHeaders: ['X-A'] }, 'Now allows x-a.'],
    ['exposed-headers', {}, { exposeHeaders: ['X-Total'] }, 'Now exposes x-total.'],
    ['exposed-headers', { exposeHeaders: ['X-Total'] }, { exposeHeaders: ['*'] }, 'Now exposes every header.'],
    ['enforce', { enforce: true }, {}, /^Now passes on requests/],
    ['timing', {}, { allowTiming: true }, 'Now sends Timing-Allow-Origin.'],
    ['private-network', {}, { allowPrivateNetwork: true }, /^Now grants Private Network Access/],
  ]) {
    await t.test(JSON.stringify([less, more]), async (t) => {
      const opened = await compared(t, withPolicy(less), withPolicy(more))
      t.strictSame(opened.kinds, [`wider ${aspect}`])
      t.match(opened, { wider: true, findings: [{ message, example: { origin: String } }] })
      t.hasStrict(await compared(t, withPolicy(more), withPolicy(less)), {
        wider: false,
        kinds: [`narrower ${aspect}`],
      })
    })
  }
})

t.test('another spelling of a policy is no change', async (t) => {
  const expressions = (...allowOriginExpressions) => withPolicy({ allowOriginExpressions })
  for (const [name, before, after] of [
    ['order', withPolicy({ allowOrigins: [APP, OTHER] }), withPolicy({ allowOrigins: [OTHER, APP] })],
    ['a default port', withPolicy(), withPolicy({ allowOrigins: [`${APP}:443`] })],
    ['the case of a header', withPolicy({ allowHeaders: ['X-A'] }), withPolicy({ allowHeaders: ['x-a'] })],
    ['a safelisted method', withPolicy(), withPolicy({ allowMethods: ['GET', 'POST'] })],
    ['a header that is always readable', withPolicy(), withPolicy({ exposeHeaders: ['Content-Type'] })],
    ['defaults', withPolicy(), withPolicy({ maxAge: 5, allowCredentials: false })],
    [
      'an origin that a wildcard covers',
      withPolicy({ allowOrigins: ['https://*.app.test'] }),
      withPolicy({ allowOrigins: ['https://*.app.test', 'https://eu.app.test'] }),
    ],
    ['a filter or a CORSPolicy', withPolicy(), [rules(allowing(APP))]],
    ['an expression for a list', withPolicy({ allowOrigins: [APP, OTHER] }), expressions('https://other\\.test')],
    ['two expressions', expressions('https://pr-\\d+\\.test'), expressions('https://pr-[0-9][0-9]*[.]test')],
    ['a rule split in two', [rules(allowing(APP))], [rules(allowing(APP, { matches: prefix('/a') }), allowing(APP))]],
    ['another backend', [rules(allowing(APP))], [rules(allowing(APP, { backendRefs: to('v2') }))]],
    [
      "a policy moved to the route's Gateway",
      [gatewayOf('g', [WEB]), onGateway('g', allowing(APP))],
      [gatewayOf('g', [WEB]), onGateway('g', {}), attached('p', ['Gateway g'], { allowOrigins: [APP] })],
    ],
  ])
    t.strictSame((await compared(t, before, after)).changes, [], name)
})

t.test('a deleted rule drops its path to a wider rule', async (t) => {
  const admin = allowing(APP, { name: 'admin', matches: prefix('/admin') })
  const rest = allowing('*', { name: 'rest' })
  const { changes, kinds } = await compared(t, [rules(admin, rest)], [rules(rest)])
  t.strictSame(kinds, ['wider origins'])
  t.hasStrict(changes[0], { path: { value: '/admin' }, before: { rule: 'admin' }, after: { rule: 'rest' } })
})

t.test("a Gateway's policy reaches a bare route, and not one with a filter", async (t) => {
  const own = allowing(APP, { name: 'own' })
  const objects = [gatewayOf('g', [WEB]), onGateway('g', { name: 'bare', matches: prefix('/bare') }, own)]
  const { changes, kinds } = await compared(t, objects, [
    ...objects,
    attached('p', ['Gateway g'], { allowOrigins: [OTHER] }),
  ])
  t.strictSame(kinds, ['wider backend', 'wider origins'])
  t.match(changes, [{ path: { value: '/bare' }, before: { policy: undefined }, after: { policy: /default\/p/ } }])
})

t.test('leaving CORS to the backend is wider', async (t) => {
  for (const after of [[rules({})], withPolicy({ reportOnly: true })]) {
    const { findings } = await compared(t, withPolicy(), after)
    t.hasStrict(findings[0], {
      direction: 'wider',
      aspect: 'backend',
      example: { before: { verdict: 'blocked' }, after: { verdict: 'left-to-backend' } },
    })
  }
  t.strictSame((await compared(t, [], [rules({})])).kinds, ['wider backend'], 'a new rule with no policy')
  t.strictSame((await compared(t, [rules({})], [])).kinds, ['narrower route'], 'a deleted rule with no policy')
})

t.test('expressions are compared by what they match', async (t) => {
  const [digits, words] = ['\\d+', '\\w+'].map((id) =>
    withPolicy({ allowOriginExpressions: [`https://pr-${id}\\.test`] }),
  )
  t.match((await compared(t, digits, words)).findings, [
    { direction: 'wider', example: { origin: /^https:\/\/pr-\D/ } },
  ])
  const [numbers, names] = ['/u/\\d+', '/u/\\w+'].map((path) => [rules(allowing(APP, { matches: pathMatching(path) }))])
  t.match((await compared(t, numbers, names)).findings, [{ direction: 'wider', example: { url: /\/u\/\D+$/ } }])
})

t.test('an example meets the method, header and query matches of its rule', async (t) => {
  const more = { method: 'POST', headers: [{ name: 'X-Tenant', value: 'a' }], queryParams: [{ name: 'v', value: '2' }] }
  const tenant = (origin) => [
    rules({ matches: prefix('/', more), filters: [cors({ allowOrigins: [origin], allowHeaders: ['*'] })] }),
  ]
  const { changes } = await compared(t, tenant(APP), tenant('*'))
  t.strictSame(changes[0].conditions, ['method POST', 'header x-tenant: a', 'query v: 2'])
  t.match(changes[0].findings[0].example, { method: 'POST', url: /\?v=2$/, headers: [['x-tenant', 'a']] })
})

t.test('a route that moves is narrower on one Gateway, and wider on the other', async (t) => {
  const on = (name) => [gatewayOf('inside', [WEB]), gatewayOf('outside', [WEB]), onGateway(name, allowing(APP))]
  t.match((await compared(t, on('inside'), on('outside'))).changes, [
    { gateway: 'default/outside', findings: [{ direction: 'wider' }] },
    { gateway: 'default/inside', findings: [{ direction: 'narrower' }] },
  ])
})

t.test('a change of no verdict is neither wider nor narrower', async (t) => {
  const watching = (spec) => withPolicy({ reportOnly: true, ...spec })
  t.hasStrict(await compared(t, withPolicy(), withPolicy({ maxAge: 600 })), { wider: false, kinds: ['other max-age'] })
  t.hasStrict(await compared(t, watching(), watching({ allowOrigins: ['*'] })), {
    wider: false,
    kinds: ['other report-only'],
  })
})

t.test('what it cannot decide, it says, and counts as wider', async (t) => {
  const onCookie = (origin) => [rules(allowing(origin, { matches: [{ headers: [{ name: 'Cookie', value: 'a=1' }] }] }))]
  const weighted = (origin) => [rules({ backendRefs: [...to('a', allowing(APP)), ...to('b', allowing(origin))] })]
  const hard = (tail) => withPolicy({ allowOriginExpressions: [`https://[a-z]*a${tail}\\.test`] })
  for (const [message, before, after] of [
    [/the backend .* changed/, [rules({})], [rules({ backendRefs: to('v2') })]],
    [/"cookie"/, onCookie(APP), onCookie(OTHER)],
    [/backendRefs have different policies/, weighted(OTHER), weighted('*')],
    [/user-agent/, withPolicy(), withPolicy({ allowHeaders: ['User-Agent'] })],
    [/too many ways/, hard('[a-z]{30}'), hard('[a-z]{29}[a-z]')],
  ])
    t.match(
      await compared(t, before, after),
      { wider: true, findings: [{ direction: 'undecided', message }] },
      `${message}`,
    )
})

t.test('a header is not newly allowed by a policy that passes no preflight', async (t) => {
  // A preflight does not carry the header's value, so the last rule answers those of the first.
  const plainText = allowing(APP, { matches: [{ headers: [{ name: 'content-type', value: 'text/plain' }] }] })
  const options = allowing(APP, { matches: [{ method: 'OPTIONS' }] })
  const closed = { filters: [cors({ allowOrigins: [], allowHeaders: ['*'] })] }
  const { kinds } = await compared(t, [rules(plainText, options, {})], [rules(plainText, options, closed)])
  t.notOk(kinds.includes('undecided headers'), kinds.join())
})

t.test('User-Agent counts as allowed by a ResponseHeaderModifier too', async (t) => {
  const adding = (value) => {
    const responseHeaderModifier = { add: [{ name: 'Access-Control-Allow-Headers', value }] }
    return [rules({ filters: [cors(), { type: 'ResponseHeaderModifier', responseHeaderModifier }] })]
  }
  t.strictSame((await compared(t, withPolicy(), adding('User-Agent'))).kinds, ['undecided headers'])
  t.strictSame((await compared(t, adding('User-Agent'), withPolicy({ allowHeaders: ['User-Agent'] }))).kinds, [])
})
