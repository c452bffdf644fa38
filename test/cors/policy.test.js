import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import * as corsway from 'corsway'
import { holds } from '../support/property.js'

const { combinePolicies, CorsPolicyError, createCors, permissivePolicy } = corsway
const A = 'https://a.test'
const B = 'https://b.test'

t.test('the exports are the promised ones', async (t) => {
  t.strictSame(Object.keys(corsway), ['CorsPolicyError', 'combinePolicies', 'createCors', 'permissivePolicy'])
})

t.test('a policy can be asked about a method or headers', async (t) => {
  const cors = createCors({ allowMethods: ['PUT'], allowHeaders: ['X-One'] })
  t.strictSame(['GET', 'HEAD', 'POST', 'PUT', 'put', 'DELETE'].filter(cors.allowsMethod), [
    'GET',
    'HEAD',
    'POST',
    'PUT',
  ])
  t.strictSame([[], ['x-ONE'], ['X-One', 'X-Two']].map(cors.allowsHeaders), [true, true, false])
  const any = createCors({ allowMethods: ['*'], allowHeaders: ['*'] })
  t.strictSame(
    [any.allowsMethod('PURGE'), any.allowsMethod('a b'), any.allowsHeaders(['Authorization'])],
    [true, false, true],
  )
})

t.test('a Fetch Request can be decided too', async (t) => {
  t.equal(createCors({ enforce: true }).decide(new Request(A, { headers: { origin: B } })).status, 403)
})

t.test('header names compare without case, in whatever holds them', async (t) => {
  const { decide } = createCors({ allowOrigins: [A], allowHeaders: ['X-One'], enforce: true })
  const preflight = { ORIGIN: A, 'Access-Control-Request-Method': 'GET' }
  for (const [method, headers, expected] of [
    ['POST', { Origin: B }, { reason: 'origin-not-allowed', status: 403 }],
    ['POST', { Origin: [B] }, { reason: 'origin-not-allowed', status: 403 }],
    ['POST', { origin: undefined, Origin: B }, { reason: 'origin-not-allowed', status: 403 }],
    ['POST', new Map([['Origin', B]]), { reason: 'origin-not-allowed', status: 403 }],
    ['POST', [['Origin', B]], { reason: 'origin-not-allowed', status: 403 }],
    ['POST', { origin: A, Origin: B }, { reason: 'origin-malformed', status: 403 }],
    ['POST', { origin: A, Origin: A }, { reason: 'allowed', allowOrigin: A }],
    ['POST', { Origin: B, 'Sec-Fetch-Site': ['same-origin'] }, { reason: 'same-origin' }],
    ['POST', null, { reason: 'no-origin' }],
    ['OPTIONS', preflight, { reason: 'allowed', status: 204 }],
    ['OPTIONS', { ...preflight, 'Access-Control-Request-Headers': 'x-two' }, { reason: 'header-not-allowed' }],
  ]) {
    t.hasStrict(decide({ method, headers }), expected, inspect(headers, { breakLength: Infinity }))
  }
})

t.test('the permissive preset', async (t) => {
  t.strictSame(permissivePolicy, {
    allowOrigins: ['*'],
    allowMethods: ['GET', 'HEAD', 'POST'],
    allowHeaders: ['*'],
    maxAge: 1800,
  })
  t.throws(() => permissivePolicy.allowOrigins.push(A))
})

t.test('an invalid policy throws one error with every problem', async (t) => {
  const policy = {
    allowOrigins: [`${A}/`, 'a.test', 'https://pr-*.a.test', /a/, `${A}:99999`, '*'],
    allowMethods: 'GET, PUT',
    allowHeaders: ['X-One: 1'],
    exposed_headers: [],
    enforce: 'yes',
    maxAge: 0,
  }
  const error = t.throws(() => createCors(policy), CorsPolicyError)
  t.strictSame(
    error.problems.map(({ path, message }) => `${path}: ${message}`),
    [
      'allowOrigins[0]: "https://a.test/" ends in a slash; write "https://a.test"',
      'allowOrigins[1]: "a.test" has no scheme; write "https://a.test"',
      'allowOrigins[2]: "https://pr-*.a.test" is a pattern that allowOrigins does not support; list it in allowOriginPatterns',
      'allowOrigins[3]: a regular expression is not a string; move it to allowOriginExpressions, or write a pattern with * in allowOriginPatterns',
      'allowOrigins[4]: "https://a.test:99999" has a port that is out of range; write one from 1 to 65535',
      'allowOrigins: "*" cannot be combined with other entries; write ["*"] alone, or remove it',
      'allowMethods: "GET, PUT" is not a list; write ["GET", "PUT"]',
      'allowHeaders[0]: "X-One: 1" is not a header name; write the name alone, as in "Content-Type"',
      'exposed_headers: unknown field; write exposeHeaders',
      'enforce: "yes" is not a boolean; write true or false',
      'maxAge: 0 is not allowed; write a whole number of seconds from 1 to 2147483647',
    ],
  )
  t.match(error.message, 'allowOrigins[1]: "a.test" has no scheme')
  for (const value of [undefined, null, A, [A], Promise.resolve({})]) t.throws(() => createCors(value), CorsPolicyError)
})

t.test('the options of the cors package get one pointer to corsway/compat', async (t) => {
  const pointers = (policy) =>
    t.throws(() => createCors(policy), CorsPolicyError).message.split('corsway/compat').length - 1
  for (const policy of [
    { origin: A, methods: 'PUT', credentials: true },
    { allowedHeaders: ['X-One'] },
    { allowOrigins: [A], optionsSuccessStatus: 200 },
    { preflightContinue: true },
    (request, callback) => callback(null, {}),
    undefined,
  ]) {
    t.equal(pointers(policy), 1, inspect(policy))
  }
  t.equal(pointers({ allowOrigins: A }), 0)
  t.throws(() => createCors({ optionsSuccessStatus: 200 }), /remove it, since a policy answers every preflight/)
})

t.test('a hint that may lead to every site with credentials says what that opens', async (t) => {
  const OPENS = /lets every site read responses as the signed-in user/
  const messageFor = (policy) => t.throws(() => createCors(policy), CorsPolicyError).message
  for (const policy of [
    { origin: '*', credentials: true },
    { origin: true, credentials: true },
    { origin: (origin, callback) => callback(null, true), credentials: true },
    { credentials: true },
    { allowedOrigins: ['*'], allowCredentials: true },
    { allowOrigins: ['*'], credentials: true },
    { allowOrigins: ['*'], allowCredentials: 'true' },
    { allowOrigins: '*', allowCredentials: true },
    { allowOrigins: ['*', A], allowCredentials: true },
    { allowOrigins: [`*, ${A}`], allowCredentials: true },
    { allowOrigins: ['https://*/'], allowCredentials: true },
    { allowOrigins: ['null'], allowCredentials: true },
    { allowOriginPatterns: ['https://**'], allowCredentials: true },
  ]) {
    t.match(messageFor(policy), OPENS, inspect(policy))
  }
  for (const policy of [{ origin: '*' }, { origin: '*', credentials: false }, { origin: [A], credentials: true }])
    t.notMatch(messageFor(policy), OPENS, inspect(policy))
})

t.test('changing a policy afterwards changes nothing', async (t) => {
  const policy = { allowOrigins: [A], enforce: true }
  const cors = createCors(policy)
  policy.enforce = false
  t.equal(cors.decide({ method: 'GET', headers: { origin: B } }).status, 403)
})

t.test('combining', async (t) => {
  const global = {
    allowOrigins: [A],
    allowMethods: ['PUT'],
    allowHeaders: ['X-One'],
    exposeHeaders: ['X-Out'],
    maxAge: 60,
    enforce: true,
  }
  const local = {
    allowOrigins: [B, A],
    allowMethods: ['*'],
    allowHeaders: ['x-one', 'X-Two'],
    maxAge: 5,
    enforce: undefined,
  }
  t.strictSame(combinePolicies(global, local), {
    ...global,
    allowOrigins: [A, B],
    allowMethods: ['*'],
    allowHeaders: ['X-One', 'X-Two'],
    maxAge: 5,
  })

  const credentialed = { allowOrigins: [A], allowCredentials: true }
  t.hasStrict(combinePolicies(permissivePolicy, credentialed), credentialed, 'local credentials drop a global *')
  t.strictSame(combinePolicies(credentialed, { allowOrigins: ['*'] }), { allowOrigins: ['*'], allowCredentials: false })
  t.throws(() => combinePolicies(permissivePolicy, { allowCredentials: true }), CorsPolicyError)
  const both = { allowOrigins: ['*'], allowCredentials: true }
  t.strictSame(combinePolicies(permissivePolicy, both).allowCredentials, true, 'unless one policy asks for both')
})

t.test('combining never gives a stranger credentials that neither policy gave', async (t) => {
  const policy = fc.record(
    {
      allowOrigins: fc.constantFrom([A], ['*'], ['https://*'], ['http://*', B]),
      allowOriginPatterns: fc.constantFrom(['*'], ['https://*:*'], ['https://*.*'], [B]),
      allowNullOrigin: fc.boolean(),
      allowCredentials: fc.boolean(),
    },
    { requiredKeys: [] },
  )
  const grants = (candidate, origin) =>
    candidate.allowCredentials === true && createCors(candidate).allowsOrigin(origin)
  const strangers = fc.constantFrom('https://evil.test', 'http://evil.test', 'https://evil.test:1', 'null')
  const property = fc.property(policy, policy, strangers, (global, local, origin) => {
    let combined
    try {
      combined = combinePolicies(global, local)
    } catch (error) {
      return assert.ok(error instanceof CorsPolicyError)
    }
    if (grants(combined, origin)) assert.ok(grants(global, origin) || grants(local, origin))
  })
  await holds(t, property, 3000)
})

t.test('two policies of 10,000 patterns combine, each pattern once and in order', async (t) => {
  const patterns = (from) => Array.from({ length: 10_000 }, (_, i) => `https://pr-*-${from + i}.a.test`)
  const combined = combinePolicies({ allowOriginPatterns: patterns(0) }, { allowOriginPatterns: patterns(5000) })
  t.equal(combined.allowOriginPatterns.join(), [...patterns(0), ...patterns(5000).slice(5000)].join())
  t.ok(createCors(combined).allowsOrigin('https://pr-1-14999.a.test'))
})

t.test('expressions combine as origins do', async (t) => {
  const own = /https:\/\/a\.test/
  t.strictSame(
    combinePolicies({ allowOriginExpressions: [own] }, { allowOriginExpressions: [/b/, new RegExp(own)] })
      .allowOriginExpressions,
    [own, /b/],
  )
  t.strictSame(
    combinePolicies({ allowOriginExpressions: [/.*/, own] }, { allowCredentials: true }).allowOriginExpressions,
    [own],
    'credentials never reach every site',
  )
  t.throws(() => createCors({ allowOriginExpressions: ['a'] }), /is not a RegExp/)
})
