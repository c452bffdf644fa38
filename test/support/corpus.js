// Objects on both sides of each of the CRDs' rules. The cluster tests put the same ones to a real API server.
import {
  APP,
  attached,
  cors,
  corsPolicy,
  gatewayOf,
  httpRoute,
  listenerSet,
  prefix,
  rules,
  tlsPolicy,
  to,
} from './manifests.js'

const policy = (fields) => rules({ filters: [cors(fields)] })
const origins = (...allowOrigins) => policy({ allowOrigins })
const path = (value, type) => rules({ matches: [{ path: { type, value } }] })
const filter = (type, field, value, more) => rules({ filters: [{ type, [field]: value }], ...more })
const redirect = (value, more) => filter('RequestRedirect', 'requestRedirect', value, { backendRefs: [], ...more })
const mirror = (more) => filter('RequestMirror', 'requestMirror', { backendRef: to()[0], ...more })
const setHeader = (...set) => filter('RequestHeaderModifier', 'requestHeaderModifier', { set })
const parents = (...parentRefs) => httpRoute('route', { parentRefs })
const http = { name: 'http', port: 80, protocol: 'HTTP' }
const many = (length, make) => Array.from({ length }, (_, i) => make(i))
const replacePrefix = { path: { type: 'ReplacePrefixMatch', replacePrefixMatch: '/b' } }
const rewriting = (name) => to(name, { filters: [{ type: 'URLRewrite', urlRewrite: replacePrefix }] })
const exact = { matches: [{ path: { type: 'Exact', value: '/a' } }] }

const auth = { type: 'ExternalAuth', externalAuth: { protocol: 'GRPC', grpc: {}, backendRef: to()[0] } }
const filtered = (...requests) => gatewayOf('g', [{ ...http, filters: { requests } }])
const routable = (routability) => gatewayOf('g', [http], { addresses: [{ routability }] })
const sticky = (sessionPersistence) => rules({ sessionPersistence })

/** Gateway API v1.6 allowed these, so they still load, though v1.7's CRDs refuse them. */
export const objectsOfV16 = [
  sticky({ sessionName: 'a', cookieConfig: { lifetimeType: 'Session' } }),
  sticky({ type: 'Header' }),
  rules({ backendRefs: to('b', { group: 'gateway.networking.x-k8s.io', kind: 'XBackend' }) }),
  tlsPolicy('p', 'api', { hostname: 'a.test', caCertificateRefs: [], wellKnownCACertificates: 'System' }),
]

export const validObjects = [
  ['no retries', rules({ retry: { attempts: 0 } })],
  ['a session cookie', sticky({ cookie: { name: 'a', path: '/b' } })],
  ['a session header', sticky({ type: 'Header', header: { name: 'X-A' } })],
  [
    'listener filters',
    filtered(auth, auth, { type: 'ExtensionRef', extensionRef: { group: '', kind: 'A', name: 'a' } }),
  ],
  ...['', 'Cluster', 'a.test/b/c'].map((value) => [`the routability "${value}"`, routable(value)]),
  ['a ListenerSet', listenerSet('s', 'g', [http])],
  ['an empty spec', httpRoute('route', {})],
  ['an empty policy', policy({})],
  [
    'every form of origin',
    origins(APP, 'http://*', 'https://*:8443', 'https://*.a.test:1', 'https://A-.TEST', 'http://10.0.0.1'),
  ],
  ['ports that only the pattern allows', origins('https://a.test:0', 'https://a.test:99999')],
  ['64 origins', origins(...many(64, (i) => `https://a${i}.test`))],
  [
    '* with credentials',
    policy({ allowOrigins: ['*'], allowMethods: ['*'], allowHeaders: ['*'], allowCredentials: true }),
  ],
  ['* among exposed headers', policy({ exposeHeaders: ['*', 'X-A'] })],
  ['names that differ in case', policy({ allowHeaders: ['X-A', 'x-a'] })],
  ['the largest maxAge', policy({ maxAge: 2 ** 31 - 1 })],
  ['null fields', rules({ filters: null, timeouts: null, matches: [{ method: null }] })],
  ['no matches', rules({ matches: [] })],
  ['an escape in a path', path('/a%20b/', 'Exact')],
  ['an expression that does not compile', path('(', 'RegularExpression')],
  ['a zero request timeout', rules({ timeouts: { request: '0s', backendRequest: '1h30m' } })],
  [
    'two mirrors',
    rules({ filters: many(2, () => ({ type: 'RequestMirror', requestMirror: { backendRef: to()[0] } })) }),
  ],
  ['a backend of another kind with no port', rules({ backendRefs: [{ group: 'a.test', kind: 'Bucket', name: 'b' }] })],
  [
    'two backends that replace the prefix of an Exact match',
    rules({ ...exact, backendRefs: [...rewriting('a'), ...rewriting('b')] }),
  ],
  ['one parent by two sections', parents({ name: 'g', sectionName: 'a' }, { name: 'g', sectionName: 'b' })],
  ['a header value with a tab', setHeader({ name: 'a', value: 'b\tc d' })],
  [
    'a Gateway',
    gatewayOf('g', [http, { ...http, name: 'b', hostname: '*.a.test' }], { addresses: [{ value: '::1' }] }),
  ],
  [
    'a CORSPolicy',
    corsPolicy('p', {
      allowOriginPatterns: ['http://localhost:[80,81]', 'app://*'],
      allowMethods: ['PURGE'],
      enforce: true,
    }),
  ],
  [
    'a CORSPolicy with targets',
    attached('p', ['Gateway g', 'Gateway g web', 'HTTPRoute g'], {
      allowOriginExpressions: ['https://(?P<n>a+)\\.test'],
      allowTiming: true,
      reportOnly: true,
    }),
  ],
]

/** Each has one fault. The text is part of our message for it. */
export const invalidObjects = [
  ['does not compile', corsPolicy('p', { allowOriginExpressions: ['https://(?!a).*'] })],
  ['allowOriginExpressions[0]: is empty', corsPolicy('p', { allowOriginExpressions: [''] })],
  ['"Gateway g" is listed twice', attached('p', ['Gateway g', 'Gateway g'], {})],
  ['targetRefs[0].kind', attached('p', ['Service api'], {})],
  ['write reportOnly in a CORSPolicy', rules({ filters: [cors({ reportOnly: true })] })],
  ['attempts: -1 is too small', rules({ retry: { attempts: -1 } })],
  ['header: is allowed only with type Header', sticky({ cookie: {}, header: { name: 'a' } })],
  ['cookie.name: "a b"', sticky({ cookie: { name: 'a b' } })],
  ['absoluteTimeout: is missing; a Permanent', sticky({ cookie: { lifetimeType: 'Permanent' } })],
  ['requests[0].externalAuth: is missing', filtered({ type: 'ExternalAuth' })],
  ['requests[0].type: "CORS" is not allowed here', filtered({ type: 'CORS' })],
  ['requests: has 17 entries', filtered(...many(17, () => auth))],
  ['filters: is not allowed with protocol TCP', gatewayOf('g', [{ ...http, protocol: 'TCP', filters: {} }])],
  ...['Public', 'k8s.io/a', 'a.k8s.io/b', 'a.test/', 'A/b'].map((value) => [
    `"${value}" is not a routability`,
    routable(value),
  ]),
  ['listeners: is empty', listenerSet('s', 'g', [])],
  ['listeners[1].name: "http" is listed twice', listenerSet('s', 'g', [http, { ...http, port: 81 }])],
  ['allowOrigins[0]: "https://app.test/" ends in a slash; write "https://app.test"', origins(`${APP}/`)],
  ['has a path, which an origin never has; write "https://app.test"', origins(`${APP}/login?a`)],
  ['"app.test" has no scheme; write "https://app.test"', origins('app.test')],
  ['"*.app.test" has no scheme; write "https://*.app.test"', origins('*.app.test')],
  ['"localhost:3000" has no scheme; write "http://localhost:3000"', origins('localhost:3000')],
  ['is several entries in one; write ["https://a.test", "https://b.test"]', origins('https://a.test, https://b.test')],
  ['has a stray space or comma; write "https://app.test"', origins(`${APP} `)],
  ['has an upper-case scheme; write "https://app.test"', origins('HTTPS://app.test')],
  ['write "https://xn--bcher-kva.test"', origins('https://bücher.test')],
  ['has a user name; write "https://app.test"', origins('https://me@app.test')],
  ['"null" cannot be listed; set allowNullOrigin in a CORSPolicy', origins('null')],
  ...['https://pr-*.a.test', 'http://localhost:*', 'capacitor://localhost', 'http://[::1]'].map((origin) => [
    'list it in allowOriginPatterns in a CORSPolicy',
    origins(origin),
  ]),
  ['cors.enforce: unknown field; write enforce in a CORSPolicy', policy({ enforce: true })],
  ['allowOrigins: "*" cannot be combined with', origins('*', APP)],
  ['allowOrigins[1]: "https://app.test" is listed twice', origins(APP, APP)],
  ['allowOrigins: has 65 entries; keep at most 64', origins(...many(65, (i) => `https://a${i}.test`))],
  ['is longer than 253 characters', origins(`https://${'a'.repeat(246)}`)],
  ['"https://app.test" is not a list; write ["https://app.test"]', policy({ allowOrigins: APP })],
  ['"put" is not in upper case; write "PUT"', policy({ allowMethods: ['put'] })],
  ['"GET,PUT" is several entries in one; write ["GET", "PUT"]', policy({ allowMethods: ['GET,PUT'] })],
  ['list other methods in a CORSPolicy', policy({ allowMethods: ['PURGE'] })],
  ['allowMethods: "*" cannot be combined with', policy({ allowMethods: ['*', 'GET'] })],
  ['allowHeaders: "*" cannot be combined with', policy({ allowHeaders: ['*', 'Authorization'] })],
  ['"a/b" is not a header name', policy({ exposeHeaders: ['a/b'] })],
  ['cors.allowedOrigins: unknown field; write allowOrigins', policy({ allowedOrigins: [APP] })],
  ['cors.alowHeaders: unknown field; write allowHeaders', policy({ alowHeaders: [] })],
  ['maxAge: 0 is too small; write at least 1', policy({ maxAge: 0 })],
  ['maxAge: 2147483648 is too large', policy({ maxAge: 2 ** 31 })],
  ['maxAge: 1.5 is not a whole number', policy({ maxAge: 1.5 })],
  ['"true" is not a boolean; write true or false, without quotes', policy({ allowCredentials: 'true' })],
  ['filters[0].cors: is missing', rules({ filters: [{ type: 'CORS' }] })],
  ['"Cors" is not allowed here; write CORS', filter('Cors', 'cors', {})],
  ['filters[1].type: "CORS" is listed twice', rules({ filters: [cors(), cors()] })],
  ['filters[0].urlRewrite: is not allowed with type CORS', rules({ filters: [{ ...cors(), urlRewrite: {} }] })],
  [
    'URLRewrite cannot be combined with RequestRedirect',
    rules({
      backendRefs: [],
      filters: [
        { type: 'RequestRedirect', requestRedirect: {} },
        { type: 'URLRewrite', urlRewrite: {} },
      ],
    }),
  ],
  ['backendRefs: cannot be combined with a RequestRedirect', redirect({}, { backendRefs: to() })],
  ['statusCode: 300 is not allowed here', redirect({ statusCode: 300 })],
  ['replaceFullPath: is missing', redirect({ path: { type: 'ReplaceFullPath' } })],
  ['matches: must be one PathPrefix match', redirect(replacePrefix, exact)],
  [
    'matches: must be one PathPrefix match',
    rules({ matches: [...prefix('/a'), ...prefix('/b')], backendRefs: rewriting('a') }),
  ],
  ['fraction: cannot be combined with percent', mirror({ percent: 1, fraction: { numerator: 1 } })],
  ['numerator: is above the denominator', mirror({ fraction: { numerator: 101 } })],
  ['is not a header value', setHeader({ name: 'a', value: 'b\r\nc: d' })],
  ['is not a header value', setHeader({ name: 'a', value: `${'b'.repeat(100)} ` })],
  ['value: 1 is not a string; put it in quotes', setHeader({ name: 'a', value: 1 })],
  ['set[1].name: "a" is listed twice', setHeader({ name: 'a', value: 'b' }, { name: 'a', value: 'c' })],
  ['"api" does not begin with a slash; write "/api"', path('api')],
  ['has an empty segment', path('/a//b')],
  ['has a "." or ".." segment', path('/a/..')],
  ['has an encoded slash', path('/a%2Fb')],
  ['has a query', path('/a?b')],
  ['has a character that a path cannot hold', path('/100%')],
  ['method: "get" is not allowed here; write GET', rules({ matches: [{ method: 'get' }] })],
  ['"A.test" is not a hostname; write "a.test"', httpRoute('route', { hostnames: ['A.test'] })],
  ['"a.test:80" is not a hostname', httpRoute('route', { hostnames: ['a.test:80'] })],
  ['backendRefs[0].port: is missing', rules({ backendRefs: [{ name: 'api' }] })],
  ['weight: 1000001 is too large', rules({ backendRefs: to('api', { weight: 1_000_001 }) })],
  [
    'backendRequest: is longer than the request timeout',
    rules({ timeouts: { request: '999ms', backendRequest: '1s' } }),
  ],
  ['"1.5s" is not a duration', rules({ timeouts: { request: '1.5s' } })],
  ['codes[0]: 399 is too small', rules({ retry: { codes: [399] } })],
  ['absoluteTimeout: is missing', rules({ sessionPersistence: { cookieConfig: { lifetimeType: 'Permanent' } } })],
  ['rules[1].name: "a" is listed twice', rules({ name: 'a' }, { name: 'a' })],
  ['rules: is empty', rules()],
  ['rules: has 17 entries', rules(...many(17, () => ({})))],
  ['rules: has 129 matches in all', rules(...many(3, () => ({ matches: many(43, () => ({})) })))],
  ['parentRefs[1]: repeats an earlier entry', parents({ name: 'g' }, { name: 'g' })],
  ['parentRefs[1]: names the same parent', parents({ name: 'g' }, { name: 'g', port: 80 })],
  ['metadata.name: "My_Route" is not a valid name', httpRoute('My_Route', {})],
  ['metadata.namepsace: unknown field; write namespace', httpRoute('route', {}, { namepsace: 'a' })],
  ['rules: unknown field; indent it under spec', { ...httpRoute('route', {}), rules: [] }],
  ['listeners[1]: "HTTP *:80" is listed twice', gatewayOf('g', [http, { ...http, name: 'b' }])],
  ['tls: is not allowed with protocol HTTP', gatewayOf('g', [{ ...http, tls: { certificateRefs: [{ name: 'a' }] } }])],
  ['certificateRefs: is missing', gatewayOf('g', [{ ...http, protocol: 'HTTPS', tls: {} }])],
  ['"a.test" is not an IP address', gatewayOf('g', [http], { addresses: [{ value: 'a.test' }] })],
  ['validation: needs one source of trust', tlsPolicy('p', 'api', { hostname: 'a.test' })],
  [
    'spec.allowOriginPatterns[0]: "https://a.test/" ends in a slash',
    corsPolicy('p', { allowOriginPatterns: ['https://a.test/'] }),
  ],
  ['spec.allowOrigins: "*" cannot be combined with', corsPolicy('p', { allowOrigins: ['*', APP] })],
  ['spec.allowMethods[0]: "put" is not in upper case', corsPolicy('p', { allowMethods: ['put'] })],
  ['has a port that is out of range', corsPolicy('p', { allowOriginPatterns: ['http://localhost:[80,99999]'] })],
  ['has too many * in one label', corsPolicy('p', { allowOriginPatterns: ['https://*a*b*c*.test'] })],
  ['has **', corsPolicy('p', { allowOriginPatterns: ['https://**.a.test'] })],
]
