// One table for the engine, the gateway and every adapter. `expect` is every CORS header of the response, and Vary.
const APP = 'https://app.test'
const listed = {
  allowOrigins: [APP],
  allowMethods: ['PUT', 'DELETE'],
  allowHeaders: ['X-One', 'X-Two'],
  exposeHeaders: ['X-Out'],
}
const stars = { allowOrigins: ['*'], allowMethods: ['*'], allowHeaders: ['*'], exposeHeaders: ['*'] }
const starsWithCredentials = { ...stars, allowCredentials: true }
const only = { allowOrigins: [APP] }
const enforced = { ...only, enforce: true }

const byExpression = { allowOriginExpressions: [/https:\/\/pr-\d+\.app\.test|https:\/\/b\.test/gm] }
const timed = { ...only, allowTiming: true }
const ownTiming = { sets: { 'Timing-Allow-Origin': '*' } }
const reporting = { ...enforced, allowTiming: true, reportOnly: true }
const anyOrigin = { sets: { 'Access-Control-Allow-Origin': '*' } }

const get = (origin, headers) => ({ method: 'GET', headers: { ...(origin !== undefined && { origin }), ...headers } })
const ask = (origin, method, names, headers) => ({
  method: 'OPTIONS',
  headers: {
    origin,
    'access-control-request-method': method,
    ...(names && { 'access-control-request-headers': names }),
    ...headers,
  },
})

const vary = { vary: 'Origin' }
const echoed = { ...vary, 'allow-origin': APP }
const listedAnswer = {
  ...echoed,
  'allow-methods': 'PUT, DELETE',
  'allow-headers': 'X-One, X-Two',
  'expose-headers': 'X-Out',
  'max-age': '5',
}
const starAnswer = {
  'allow-origin': '*',
  'allow-methods': '*',
  'allow-headers': '*',
  'expose-headers': '*',
  'max-age': '5',
  vary: 'Origin, Access-Control-Request-Headers',
}
const spelledOut = {
  'allow-origin': APP,
  'allow-credentials': 'true',
  'max-age': '5',
  vary: 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers',
}
const ownCors = {
  'Access-Control-Allow-Origin': '*',
  'access-control-allow-credentials': 'true',
  'Access-Control-Expose-Headers': 'X-Secret',
}
const privateNetwork = { 'access-control-request-private-network': 'true' }
const variesOnNetwork = { 'max-age': '5', ...echoed, vary: 'Origin, Access-Control-Request-Private-Network' }

/** The application answers 200 with `sets`. A case with a `status` never reaches it. */
const row = (name, policy, request, reason, expect, more) => ({ name, policy, request, reason, expect, ...more })
const answered = { status: 204 }

export const corsCases = [
  row('a listed origin is echoed', listed, get(APP), 'allowed', { ...echoed, 'expose-headers': 'X-Out' }),
  row('an echo repeats the bytes of the client', only, get('HTTPS://App.Test:443'), 'allowed', {
    ...vary,
    'allow-origin': 'HTTPS://App.Test:443',
  }),
  row('another origin is served without CORS headers', listed, get('https://evil.test'), 'origin-not-allowed', vary),
  row('a request with no Origin still varies on it', stars, get(), 'no-origin', vary),
  row('an empty policy allows nothing', {}, get(APP), 'origin-not-allowed', vary),
  row('credentials are granted', { ...only, allowCredentials: true }, get(APP), 'allowed', {
    ...echoed,
    'allow-credentials': 'true',
  }),
  row('allowCredentials: false sends no header', { ...only, allowCredentials: false }, get(APP), 'allowed', echoed),
  row('* is sent as *', stars, get(APP), 'allowed', { ...vary, 'allow-origin': '*', 'expose-headers': '*' }),
  row('* takes null', { allowOrigins: ['*'] }, get('null'), 'allowed', { ...vary, 'allow-origin': '*' }),
  row(
    '* with credentials echoes any scheme',
    { allowOrigins: ['*'], allowCredentials: true },
    get('app://x'),
    'allowed',
    { ...vary, 'allow-origin': 'app://x', 'allow-credentials': 'true' },
  ),
  row('a value with a path is never echoed', starsWithCredentials, get(`${APP}/x`), 'origin-malformed', vary),
  row('two Origin headers match nothing', starsWithCredentials, get([APP, APP]), 'origin-malformed', vary),
  row('* among exposed names stands for all', { ...only, exposeHeaders: ['X-Out', '*'] }, get(APP), 'allowed', {
    ...echoed,
    'expose-headers': '*',
  }),
  row(
    '* with credentials exposes the names of the response, less Set-Cookie',
    starsWithCredentials,
    get(APP),
    'allowed',
    { ...echoed, 'allow-credentials': 'true', 'expose-headers': /^(?!.*(set-cookie|\*|access-control)).*\bx-total\b/ },
    { sets: { 'X-Total': '7', 'Set-Cookie': 'a=1', ...ownCors } },
  ),
  row("the application's CORS headers go, for an allowed origin", only, get(APP), 'allowed', echoed, { sets: ownCors }),
  row(
    "the application's CORS headers go, for a refused origin",
    only,
    get('https://evil.test'),
    'origin-not-allowed',
    vary,
    { sets: ownCors },
  ),
  row(
    "the application's Vary is kept",
    only,
    get(APP),
    'allowed',
    { ...echoed, vary: 'Accept-Language, Origin' },
    { sets: { Vary: 'Accept-Language' } },
  ),
  row(
    'Origin is not put in Vary twice',
    only,
    get(APP),
    'allowed',
    { ...echoed, vary: 'accept, origin' },
    { sets: { Vary: 'accept, origin' } },
  ),
  row(
    'a Vary name that only contains "origin" is not Origin',
    only,
    get(APP),
    'allowed',
    { ...echoed, vary: 'X-Origin, Origin' },
    { sets: { Vary: 'X-Origin' } },
  ),
  row('Vary: * stays alone', only, get(APP), 'allowed', { ...echoed, vary: '*' }, { sets: { Vary: '*' } }),
  row(
    'OPTIONS with no requested method is ordinary',
    only,
    { method: 'OPTIONS', headers: { origin: APP } },
    'allowed',
    echoed,
  ),
  row(
    'OPTIONS with no Origin is ordinary',
    only,
    { method: 'OPTIONS', headers: { 'access-control-request-method': 'PUT' } },
    'no-origin',
    vary,
  ),
  row(
    'a GET that names a method is no preflight',
    only,
    get(APP, { 'access-control-request-method': 'PUT' }),
    'allowed',
    echoed,
  ),

  row('a preflight gets the lists', listed, ask(APP, 'PUT', 'x-one'), 'allowed', listedAnswer, answered),
  row(
    'an unlisted method gets the same lists',
    listed,
    ask(APP, 'PATCH'),
    'method-not-allowed',
    listedAnswer,
    answered,
  ),
  row(
    'an unlisted header gets the same lists',
    listed,
    ask(APP, 'POST', 'x-one,x-three'),
    'header-not-allowed',
    listedAnswer,
    answered,
  ),
  row(
    'an empty list omits its header',
    { ...only, allowMethods: [], maxAge: 600 },
    ask(APP, 'GET'),
    'allowed',
    { ...echoed, 'max-age': '600' },
    answered,
  ),
  row(
    'a refused preflight has no CORS header',
    listed,
    ask('https://evil.test', 'PUT'),
    'origin-not-allowed',
    vary,
    answered,
  ),
  row('wildcards are sent as wildcards', stars, ask(APP, 'PUT', 'x-one'), 'allowed', starAnswer, answered),
  row(
    'Authorization is spelt out, as * does not cover it',
    stars,
    ask(APP, 'PUT', 'Authorization,x-one'),
    'allowed',
    { ...starAnswer, 'allow-headers': 'Authorization, x-one' },
    answered,
  ),
  row(
    'with credentials, wildcards become echoes',
    starsWithCredentials,
    ask(APP, 'PURGE', 'x-one , x-two'),
    'allowed',
    { ...spelledOut, 'allow-methods': 'PURGE', 'allow-headers': 'x-one, x-two' },
    answered,
  ),
  row(
    'with credentials and no requested header, none is allowed',
    starsWithCredentials,
    ask(APP, 'PUT'),
    'allowed',
    { ...spelledOut, 'allow-methods': 'PUT' },
    answered,
  ),
  row(
    'only valid tokens are echoed',
    starsWithCredentials,
    ask(APP, 'PUT, GET', 'x-one,<b>,a b,,'),
    'method-not-allowed',
    { ...spelledOut, 'allow-headers': 'x-one' },
    answered,
  ),
  row(
    'with credentials, a requested * is not echoed',
    starsWithCredentials,
    ask(APP, '*', '*'),
    'allowed',
    spelledOut,
    answered,
  ),

  row(
    'a pattern is echoed',
    { allowOriginPatterns: ['https://pr-*.app.test'] },
    get('https://pr-7.app.test'),
    'allowed',
    { ...vary, 'allow-origin': 'https://pr-7.app.test' },
  ),
  row('the pattern * is echoed too', { allowOriginPatterns: ['*'] }, get(APP), 'allowed', echoed),
  row('null is refused unless allowed', { allowOrigins: ['https://*'] }, get('null'), 'null-origin-not-allowed', vary),
  row('allowNullOrigin allows null', { allowNullOrigin: true }, get('null'), 'allowed', {
    ...vary,
    'allow-origin': 'null',
  }),
  row(
    'any method token can be listed',
    { ...only, allowMethods: ['PROPFIND'] },
    ask(APP, 'PROPFIND'),
    'allowed',
    { ...echoed, 'allow-methods': 'PROPFIND', 'max-age': '5' },
    answered,
  ),
  row(
    'private network access is granted when asked',
    { ...only, allowPrivateNetwork: true },
    ask(APP, 'GET', '', privateNetwork),
    'allowed',
    { ...variesOnNetwork, 'allow-private-network': 'true' },
    answered,
  ),
  row(
    'private network access is not offered unasked',
    { ...only, allowPrivateNetwork: true },
    ask(APP, 'GET'),
    'allowed',
    variesOnNetwork,
    answered,
  ),
  row(
    'private network access is refused by default',
    only,
    ask(APP, 'GET', '', privateNetwork),
    'private-network-not-allowed',
    { ...echoed, 'max-age': '5' },
    answered,
  ),
  row('enforce answers 403 to a refused origin', enforced, get('https://evil.test'), 'origin-not-allowed', vary, {
    status: 403,
  }),
  row('enforce answers 403 to its preflight', enforced, ask('https://evil.test', 'PUT'), 'origin-not-allowed', vary, {
    status: 403,
  }),
  row('enforce lets an allowed origin pass', enforced, get(APP), 'allowed', echoed),
  row('enforce lets a request with no Origin pass', enforced, get(), 'no-origin', vary),
  row(
    "enforce lets the site's own origin pass",
    enforced,
    get('http://api.test', { host: 'api.test' }),
    'same-origin',
    vary,
  ),
  row(
    'enforce believes Sec-Fetch-Site',
    enforced,
    get('null', { 'sec-fetch-site': 'same-origin' }),
    'same-origin',
    vary,
  ),
  row(
    'enforce refuses another port of the same host',
    enforced,
    get('http://api.test:81', { host: 'api.test' }),
    'origin-not-allowed',
    vary,
    { status: 403 },
  ),
  row('an expression allows a whole origin', byExpression, get('https://pr-7.app.test'), 'allowed', {
    ...vary,
    'allow-origin': 'https://pr-7.app.test',
  }),
  row('and its other branch', byExpression, get('https://b.test'), 'allowed', {
    ...vary,
    'allow-origin': 'https://b.test',
  }),
  ...['https://pr-7.app.test.evil.test', 'https://pr-7.app.test:8443', 'xhttps://b.test'].map((origin) =>
    row(`an expression is anchored: ${origin}`, byExpression, get(origin), 'origin-not-allowed', vary),
  ),
  row(
    'another expression is another policy',
    { allowOriginExpressions: [/x/] },
    get('https://b.test'),
    'origin-not-allowed',
    vary,
  ),
  row(
    'an expression never matches null',
    { allowOriginExpressions: [/.*/] },
    get('null'),
    'null-origin-not-allowed',
    vary,
  ),
  row(
    'nor what is no origin',
    { allowOriginExpressions: [/.*/] },
    get('https://a.test/path'),
    'origin-malformed',
    vary,
  ),
  row('timing for an allowed origin', timed, get(APP), 'allowed', { ...echoed, timing: APP }, ownTiming),
  row(
    'timing beside exposed names',
    { ...starsWithCredentials, allowTiming: true },
    get(APP),
    'allowed',
    { ...echoed, 'allow-credentials': 'true', 'expose-headers': /x-out/, timing: APP },
    { sets: { 'X-Out': '1' } },
  ),
  row('no timing for another', timed, get('https://b.test'), 'origin-not-allowed', vary, ownTiming),
  row(
    "without allowTiming, the application's own stays",
    only,
    get(APP),
    'allowed',
    { ...echoed, timing: '*' },
    ownTiming,
  ),
  row('report-only adds nothing', reporting, get(APP), 'allowed', {}),
  row(
    'report-only refuses nothing',
    reporting,
    get('https://b.test'),
    'origin-not-allowed',
    { 'allow-origin': '*' },
    anyOrigin,
  ),
  row(
    'report-only forwards a preflight',
    reporting,
    ask(APP, 'PUT'),
    'method-not-allowed',
    { 'allow-origin': '*' },
    anyOrigin,
  ),
]

export function assertCorsHeaders(t, actual, expect, name) {
  const patterns = Object.entries(expect).filter(
    ([key, value]) => value instanceof RegExp && value.test(actual[key] ?? ''),
  )
  t.strictSame({ ...actual, ...Object.fromEntries(patterns) }, expect, name)
}
