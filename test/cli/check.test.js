import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import Ajv from 'ajv'
import t from 'tap'
import { lintPolicy } from '../../dist/src/advice/lint/policy.js'
import { generated } from '../../scripts/generate.js'
import { corsway, ROOT } from '../support/cli.js'
import { validObjects } from '../support/corpus.js'
import {
  APP,
  cors,
  corsPolicy,
  externalAuth,
  gatewayOf,
  httpRoute,
  policyRef,
  prefix,
  rules,
  to,
  toYaml,
} from '../support/manifests.js'

const check = (objects, ...flags) => corsway(['check', '-', ...flags], { input: toYaml(...objects) })

t.test('lint rules for a policy', async (t) => {
  const withCredentials = (...allowOriginPatterns) => ({ allowOriginPatterns, allowCredentials: true })
  const table = [
    ...[
      '*',
      'https://*',
      'https://*.com',
      'https://*.co.uk',
      'https://*.github.io',
      'https://my-app-*.vercel.app',
      'https://*example.com',
      'https://app.*',
      'chrome-extension://*',
    ].map((entry) => [withCredentials(entry), 'open-credentials']),
    [{ allowNullOrigin: true, allowCredentials: true }, 'open-credentials'],
    [withCredentials('http://app.example.com'), 'http-credentials'],
    [withCredentials('http://localhost.example.com'), 'http-credentials'],
    [{ allowOrigins: ['https://*.example.com'] }, 'missing-apex'],
    [{ allowOrigins: ['https://*.me.github.io', 'http://me.github.io'] }, 'missing-apex'],
    [{ allowOrigins: [APP], maxAge: 86_401 }, 'max-age'],
    [{ allowMethods: ['PUT'] }, 'no-origin'],
    [{ allowOrigins: [APP], allowHeaders: ['X-*'], exposeHeaders: ['*', 'Set-Cookie'] }, 'literal-star', 'set-cookie'],
    [{ allowOrigins: ['https://a.test:99999'] }, 'no-origin'],
    [{ allowOrigins: ['*'], maxAge: 7200 }],
    [{ allowOrigins: ['https://*.github.io', 'http://example.com'] }],
    [
      withCredentials(
        'https://*.example.com',
        'https://example.com:443',
        'https://*.eu.other.com',
        'https://pr-*.example.com',
      ),
    ],
    [
      withCredentials(
        'http://localhost:*',
        'http://*.localhost',
        'http://127.0.0.1:3000',
        'http://[::1]',
        'capacitor://localhost',
      ),
    ],
  ]
  for (const [policy, ...expected] of table)
    t.strictSame(
      lintPolicy(policy).map(({ trap }) => trap),
      expected,
      JSON.stringify(policy),
    )
})

t.test('the example configuration is clean', async (t) => {
  t.hasStrict(await corsway(['check', '--strict', join(ROOT, 'config/routes.yaml')]), {
    code: 0,
    stdout: '1 valid resource, 0 errors, 0 warnings\n',
  })
})

t.test('an error fails, and a warning only under --strict', async (t) => {
  const trapped = [corsPolicy('p', { allowOrigins: ['*'], allowCredentials: true })]
  t.match(await check(trapped), {
    code: 0,
    stdout: /^stdin:7:7 spec.allowOrigins\[0\]: warning: with allowCredentials, every site .* \[open-credentials\]\n/,
  })
  t.equal((await check(trapped, '--strict')).code, 1)
  t.equal((await check(trapped, '--strict', '--ignore', 'open-credentials')).code, 0)
  t.match(await check(trapped, '--ignore', 'nope'), { code: 2, stderr: /write one of open-credentials/ })
  const { code, stdout } = await check(
    [corsPolicy('p', { maxAge: 0 }), rules({ filters: [policyRef('p')] })],
    '--format',
    'json',
  )
  const diagnostics = [
    {
      severity: 'error',
      path: 'spec.maxAge',
      message: '0 is too small; write at least 1',
      line: 6,
      column: 3,
      file: 'stdin',
    },
  ]
  t.strictSame(
    [code, JSON.parse(stdout)],
    [1, { ok: false, resources: 1, errors: 1, warnings: 0, skipped: 0, diagnostics }],
  )
})

t.test('unresolved references, unsupported features and shadowed rules are warnings', async (t) => {
  const parentRefs = [{ name: 'g' }]
  const objects = [
    gatewayOf('g', [
      { name: 'http', port: 80, protocol: 'HTTP' },
      { name: 'tcp', port: 81, protocol: 'TCP' },
    ]),
    httpRoute('a', {
      parentRefs: [...parentRefs, { name: 'gone' }],
      rules: [{ matches: prefix('/x'), filters: [policyRef('gone')], sessionPersistence: {} }],
    }),
    httpRoute('b', {
      parentRefs,
      rules: [
        { matches: prefix('/x/') },
        { matches: [...prefix('/x'), ...prefix('/y')], backendRefs: to('{{ name }}', { filters: [cors({})] }) },
      ],
    }),
    httpRoute('c', {
      parentRefs,
      hostnames: ['c.test'],
      rules: [{ matches: prefix('/x') }, { matches: prefix('/x/*') }],
    }),
    { ...httpRoute('d', {}), kind: 'GRPCRoute' },
  ]
  const { ok, diagnostics } = JSON.parse((await check(objects, '--format', 'json')).stdout)
  t.strictSame(
    [ok, diagnostics.map(({ path, trap }) => trap ?? path)],
    [
      true,
      [
        'unsupported',
        'not-attached',
        'missing-reference',
        'unsupported',
        'shadowed-rule',
        'service-name',
        'no-origin',
        'literal-star',
        'unsupported',
      ],
    ],
  )
})

t.test('a rule that is shadowed by a route on more listeners is told of sectionName', async (t) => {
  const listeners = [80, 81].map((port) => ({ name: `on-${port}`, port, protocol: 'HTTP' }))
  const route = (name, sectionName) => httpRoute(name, { parentRefs: [{ name: 'g', sectionName }], rules: [{}] })
  async function fixWhenFirstIsOn(sectionName) {
    const objects = [gatewayOf('g', listeners), route('first', sectionName), route('second', 'on-80')]
    const { diagnostics } = JSON.parse((await check(objects, '--format', 'json')).stdout)
    return diagnostics.find(({ trap }) => trap === 'shadowed-rule').message.split('; ')[1]
  }
  t.match(await fixWhenFirstIsOn(undefined), 'with sectionName in its parentRefs')
  t.equal(await fixWhenFirstIsOn('on-80'), 'narrow or remove one')
})

t.test('the generated files are fresh', async (t) => {
  for (const [path, text] of Object.entries(generated))
    t.ok(readFileSync(join(ROOT, path), 'utf8') === text, `${path}: npm run generate`)
})

t.test('the JSON Schema takes valid manifests, and catches typos', async (t) => {
  const validate = new Ajv({ strict: false }).compile(JSON.parse(generated['config/corsway.schema.json']))
  for (const [name, object] of validObjects.filter(([name]) => name !== 'null fields'))
    t.ok(validate(object), name, { errors: validate.errors })
  t.ok(validate({ apiVersion: 'apps/v1', kind: 'Deployment' }))
  for (const policy of [
    { allowOrigins: [`${APP}/`] },
    { allowOrigin: [APP] },
    { allowMethods: ['put'] },
    { maxAge: 0 },
  ]) {
    t.strictSame(
      [validate(rules({ filters: [cors(policy)] })), validate(corsPolicy('p', policy))],
      [false, false],
      JSON.stringify(policy),
    )
  }
})

t.test('an auth server that would be sent preflights', async (t) => {
  const byHand = {
    type: 'ResponseHeaderModifier',
    responseHeaderModifier: { set: [{ name: 'Access-Control-Allow-Origin', value: APP }] },
  }
  const trapsIn = async (rule) =>
    JSON.parse((await check([rules(rule)], '--format', 'json')).stdout).diagnostics.map(({ trap }) => trap)
  t.ok((await trapsIn({ filters: [externalAuth(), byHand] })).includes('auth-eats-preflight'))
  t.strictSame(await trapsIn({ filters: [externalAuth()], matches: [{ method: 'OPTIONS' }] }), ['auth-eats-preflight'])
  t.strictSame(await trapsIn({ filters: [externalAuth(), cors()] }), [])
  t.strictSame(await trapsIn({ filters: [externalAuth()] }), [], 'an API that no page calls')
})

t.test('a pattern shaped like an address needs four parts', async (t) => {
  const matchesNone = (host) =>
    lintPolicy({ allowOriginPatterns: [`http://${host}`] }).some(({ trap }) => trap === 'no-origin')
  const short = ['10.*', '192.168.*:*', '10.*.*.*.*']
  t.strictSame([...short, '10.*.*.*', '192.168.1*.*:*', '*.1'].filter(matchesNone), short)
})

t.test('an expression that is wider than it looks, with an origin that it lets in', async (t) => {
  const table = {
    'https://app.example\\.com': 'https://appxexample.com',
    'https://a\\.com|https://b.com': 'https://bxcom',
    'https://.*example\\.com': 'https://evilexample.com',
    'https://example\\.com.*': 'https://example.com.evil.example',
    'https://example\\.[a-z]+': 'https://example.xyz',
    'https://shop\\d+\\.com': 'https://shop11.com',
    'https://[a-z]+-team\\.vercel\\.app': 'https://evila-team.vercel.app',
    '(?i)https://[^/]+': 'https://evil.example',
    '.*': 'https://evil.example',
    'example\\.com': 'no-origin',
    'https://example\\.com/': 'no-origin',
    '.*\\.app\\.example': 'http://a.app.example',
    'https://[[:alnum:]]+.example\\.org': 'https://axexample.org',
    'https://\\pL+\\Q.example\\E.org': 'https://a.examplexorg',
    'https://App\\.Example\\.com': 'no-origin',
    'https://[A-Z]+\\.example\\.com': 'no-origin',
    'https://app\\.example\\.com:443': 'no-origin',
    '/^https:\\/\\/app\\.example$/': 'no-origin',
    'capacitor://localhost': undefined,
    '(?i)https://App\\.Example\\.com': undefined,
    'https://app\\.example\\.com(:443)?': undefined,
    '^https://pr-\\d+\\.example\\.(com|org)$': undefined,
    'https://(.+\\.)?example\\.com': undefined,
    'https://[[:alpha:]]+\\.example\\.com': undefined,
    'https?://(localhost|127\\.0\\.0\\.1)(:\\d+)?': undefined,
  }
  for (const [source, expected] of Object.entries(table)) {
    const [found] = lintPolicy({ allowOriginExpressions: [source] })
    t.equal(/lets in "(.*?)"/.exec(found?.message)?.[1] ?? found?.trap, expected, source)
  }
  t.match(lintPolicy({ reportOnly: true }), {
    length: 1,
    0: { trap: 'report-only', message: /nothing of this policy is being applied/ },
  })
})
