// The suite catches each broken gateway at the right level, and lets each valid choice pass.
import t from 'tap'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { runSuite } from '../../dist/conformance/runner.js'
import { needsBrowser } from '../support/browser.js'
import { has, modelGateway, SOUND } from './model-gateway.js'

const echo = await startEchoBackend('127.0.0.1', 0)
t.teardown(() => echo.close())
t.jobs = 4

async function failures(t, changes, options) {
  const { results } = await runSuite(
    { url: new URL(await modelGateway(t, echo.url, changes)), timeout: 30_000 },
    options,
  )
  return results.filter(({ passed }) => !passed)
}

const editing = (edit) => ({ expression: (entry) => edit(SOUND.expression(entry)) })

/** The level at which each is caught, a case that catches it, and its one fault. */
const BROKEN = {
  'allows every origin': ['must', 'origin/stranger/actual', { allowed: () => true }],
  'reads only the first origin': [
    'must',
    'origin/listed-second/actual',
    { entries: ({ p }) => p.allowOrigins?.slice(0, 1) ?? [] },
  ],
  'reads only 32 origins': [
    'must',
    'origin/listed-64th/actual',
    { entries: ({ p }) => p.allowOrigins?.slice(0, 32) ?? [] },
  ],
  'takes no origins to mean all': [
    'must',
    'origin/none-listed/actual',
    { entries: ({ p }) => p.allowOrigins ?? ['*'] },
  ],
  'does not anchor its end': ['must', 'origin/listed-as-prefix/actual', editing((source) => source.slice(0, -1))],
  'does not escape dots': [
    'must',
    'origin/dot-as-any-character/actual',
    editing((source) => source.replaceAll('\\.', '.')),
  ],
  'ignores the scheme': ['must', 'origin/other-scheme/actual', editing((source) => source.replace(/https?/, 'https?'))],
  'matches one label with *': [
    'must',
    'origin/wildcard-two-labels/actual',
    editing((source) => source.replace(')*', '){0}')),
  ],
  'lets * take the apex': [
    'must',
    'origin/wildcard-apex/actual',
    editing((source) => source.replace(/\[a-z.*\)\*\\\./, '($&)?')),
  ],
  'ignores the port': [
    'must',
    'origin/port-added/actual',
    { normalize: (origin) => origin.toLowerCase().replace(/:\d+$/, '') },
  ],
  'knows no default port': ['must', 'origin/port-443-written/actual', { normalize: (origin) => origin.toLowerCase() }],
  'always allows null': ['must', 'origin/null/actual', { allowed: (c) => c.origin === 'null' || SOUND.allowed(c) }],
  'sends the whole list of origins': [
    'must',
    'origin/listed-first/actual',
    { origin: (c) => (c.p.allowOrigins.length > 1 ? c.p.allowOrigins : SOUND.origin(c)) },
  ],
  'sends * with credentials': [
    'must',
    'star-credentials/origin/site/actual',
    { origin: ({ p, origin }) => (has(p.allowOrigins) ? '*' : origin) },
  ],
  'sends * methods with credentials': [
    'must',
    'star-credentials/method/put',
    { methods: ({ p, preflight }) => preflight && p.allowMethods },
  ],
  'sends * headers with credentials': [
    'must',
    'star-credentials/headers/one',
    { headers: (c) => (c.p.allowCredentials ? c.preflight && c.p.allowHeaders : SOUND.headers(c)) },
  ],
  'exposes * with credentials': [
    'must',
    'star-credentials/expose/no-star/actual',
    { expose: ({ p }) => p.exposeHeaders },
  ],
  'echoes any method': ['must', 'methods/unlisted', { methods: ({ method }) => method }],
  'echoes any header': ['must', 'headers/unlisted', { headers: ({ names }) => names }],
  'refuses an unlisted POST': [
    'must',
    'methods/safelisted-post/preflight',
    { blocks: ({ p, preflight, method }) => preflight && method === 'POST' && !has(p.allowMethods, 'POST') && 403 },
  ],
  'exposes only on preflights': [
    'must',
    'expose/listed',
    { expose: (c, sent) => c.preflight && SOUND.expose(c, sent) },
  ],
  'sends credentials: false': [
    'must',
    'credentials/false/actual',
    { credentials: ({ p }) => String(p.allowCredentials ?? '') },
  ],
  'sends credentials: True': [
    'must',
    'credentials/listed/actual',
    { credentials: ({ p }) => p.allowCredentials && 'True' },
  ],
  'forgets credentials on preflights': [
    'must',
    'credentials/listed/preflight',
    { credentials: (c) => !c.preflight && SOUND.credentials(c) },
  ],
  'has no default Max-Age': ['must', 'max-age/default', { maxAge: ({ p }) => p.maxAge }],
  'caps Max-Age': ['must', 'max-age/most', { maxAge: (c) => Math.min(SOUND.maxAge(c), 86_400) }],
  'answers a refused preflight with 500': [
    'must',
    'origin/stranger/preflight',
    { status: ({ allowed }) => (allowed ? 204 : 500) },
  ],
  "adds to the backend's headers": [
    'must',
    'backend/same-origin-value',
    { keepsBackendCors: ({ allowed }) => allowed, merge: (own, ours) => (own ? [own, ours] : ours) },
  ],
  'has no CORS on HEAD': ['must', 'head/exposed', { decorates: ({ request }) => request.method !== 'HEAD' }],
  'opens a range to everyone': [
    'must',
    'range/stranger',
    { allowed: (c) => 'range' in c.request.headers || SOUND.allowed(c) },
  ],

  "knows no 308, in a chain's second hop": [
    'should',
    'redirect/chain-keeping-method',
    { decorates: (_, status) => status !== 308 },
  ],
  'drops credentials from a 304': [
    'should',
    'not-modified/with-credentials',
    { credentials: (c) => !c.request.headers['if-none-match'] && SOUND.credentials(c) },
  ],
  'has no CORS on a part': ['should', 'range/partial', { decorates: (_, status) => status !== 206 }],
  'takes an early answer for a failure': [
    'should',
    'upload/too-large',
    { passesOn: ({ request }) => !(request.headers['content-length'] > 0) },
  ],
  'tells a stranger its methods': [
    'should',
    'refusal/lists',
    { extra: (c) => ({ 'allow-methods': SOUND.methods(c) }) },
  ],
  'sends no Vary': ['should', 'vary/allowed', { vary: (_, own) => own ?? [] }],
  'varies only for an allowed origin': [
    'should',
    'vary/no-origin',
    { vary: (c, own) => (c.allowed ? SOUND.vary(c, own) : []) },
  ],
  "replaces the backend's Vary": ['should', 'vary/merged', { vary: (c) => SOUND.vary(c) }],
  "lets the backend's headers through to a stranger": [
    'should',
    'backend/star-for-stranger',
    { keepsBackendCors: ({ allowed }) => !allowed },
  ],
  'sends * for Authorization': [
    'should',
    'star/headers/authorization',
    { headers: (c) => (c.p.allowCredentials ? SOUND.headers(c) : c.preflight && c.p.allowHeaders) },
  ],
  'exposes nothing for * with credentials': [
    'should',
    'star-credentials/expose/names',
    { expose: ({ p }) => p.exposeHeaders?.filter((name) => name !== '*' || !p.allowCredentials) },
  ],
  "has no CORS on the backend's errors": [
    'should',
    'status/500',
    { decorates: (_, status, own) => own || status < 400 },
  ],
  'has no CORS on its own errors': [
    'should',
    'gateway/no-backend',
    { decorates: (_, status, own) => !own || status < 500 },
  ],
  'forwards preflights in secret': [
    'should',
    'preflight/not-forwarded',
    { alsoForwards: ({ route }) => !route.action },
  ],
  'answers every OPTIONS itself': [
    'should',
    'ordinary/options-with-origin',
    { isPreflight: ({ request }) => request.method === 'OPTIONS' },
  ],
  'cannot route a preflight to a method match': [
    'should',
    'preflight/method-match',
    { routesPreflight: ({ route }) => !route.method },
  ],
  'redirects preflights': [
    'should',
    'gateway/redirect-preflight',
    { alsoForwards: ({ route }) => route.action === 'redirect' },
  ],
  'lets * match anything at all': [
    'should',
    'malformed/suffix-in-path',
    editing((source) => source.replace(/\[a-z.*\)\*\\\./, '.+\\.')),
  ],
}

t.test('the sound model passes every case', async (t) => t.strictSame(await failures(t, {}), []))

for (const [name, [level, id, changes]] of Object.entries(BROKEN)) {
  t.test(`a gateway that ${name}`, async (t) => {
    const failed = await failures(t, changes)
    t.strictSame(
      [failed.find((result) => result.id === id)?.level, failed.some((result) => result.level === 'must')],
      [level, level === 'must'],
      id,
      { failed: failed.map((result) => result.id) },
    )
  })
}

const asked = ({ names = '' }) =>
  names
    .split(',')
    .map((name) => name.trim().toLowerCase())
    .filter(Boolean)
const permits = (list = [], item) => has(list) || has(list, item)

/** Wherever the specification allows another answer than Corsway's, this gives it. */
const OPPOSITE = {
  status: () => 200,
  blocks: (c) => {
    const methodOk = permits([...(c.p.allowMethods ?? []), 'GET', 'HEAD', 'POST'], c.method)
    const headersOk = asked(c).every((name) =>
      permits(
        c.p.allowHeaders?.map((item) => item.toLowerCase()),
        name,
      ),
    )
    return Boolean(c.origin) && (!c.allowed || (c.preflight && !(methodOk && headersOk))) && 403
  },
  origin: ({ origin }) => origin,
  methods: ({ p, preflight, method }) => preflight && permits(p.allowMethods, method) && [method],
  headers: (c) => c.preflight && (has(c.p.allowHeaders) && !c.p.allowCredentials ? '*' : asked(c)),
  expose: ({ p, preflight }, sent) => !preflight && (has(p.exposeHeaders) ? Object.keys(sent) : p.exposeHeaders),
  maxAge: ({ p }) => p.maxAge ?? 5,
  // In reverse, in upper case, oddly spaced, and over two lines.
  list(items, header) {
    const [first, ...rest] = items.map((item) => (header === 'allow-methods' ? item : item.toUpperCase())).reverse()
    return first && (rest.length > 0 ? [first, rest.join(' ,\t')] : first)
  },
  vary: (_, own) => own ?? [],
  keepsBackendCors: () => true,
  decorates: (_, status) => status < 500,
  routesPreflight: ({ route }) => !route.method && !route.header,
}

t.test('a gateway that makes every opposite choice passes each must', async (t) => {
  const failed = await failures(t, OPPOSITE)
  t.strictSame(
    failed.filter(({ level }) => level === 'must'),
    [],
  )
  t.ok(failed.length > 10, 'and is told of the shoulds')
})

t.test('in a browser too', needsBrowser, async (t) => {
  t.strictSame(
    (await failures(t, OPPOSITE, { browsers: ['chromium'] })).filter(({ level }) => level === 'must'),
    [],
  )
  for (const name of [
    'allows every origin',
    'sends * methods with credentials',
    'exposes only on preflights',
    'has no CORS on its own errors',
  ]) {
    const [, id, changes] = BROKEN[name]
    t.strictSame(
      (await failures(t, changes, { browsers: ['chromium'], cases: [id] })).map(({ via }) => via),
      ['http', 'browser'],
      name,
    )
  }
})
