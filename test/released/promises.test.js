// A program written against a release keeps working, and what its user stored still opens.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import t from 'tap'
import ts from 'typescript'
import { corsway, ROOT, serve, start } from '../support/cli.js'
import { backend, corsOf, freePort, preflight, send } from '../support/http.js'
import { cors, folder, rules, toYaml } from '../support/manifests.js'
import { BUCKETS, EXPORTS, FLAGS, METRICS, WARNING_NAMES, TYPES, VARIABLES } from './surface.js'

const MANIFESTS = join(import.meta.dirname, 'manifests-v1.6.yaml')
const REPORT = join(import.meta.dirname, 'report-v1.json')
const words = (text) => text.trim().split(/\s+/)
const lacking = (wanted, found) => wanted.filter((name) => !found.includes(name))
const json = async (...args) => JSON.parse((await corsway([...args, '--format', 'json'])).stdout)

t.test('flags', async (t) => {
  for (const [command, flags] of Object.entries(FLAGS)) {
    const { stdout } = await corsway([...words(command), '--help'])
    t.strictSame(lacking(words(flags), stdout.match(/(?<=^ +(-\w, )?)--[\w-]+/gm)), [], command)
  }
})

t.test('environment variables', async (t) => {
  const base = { CORSWAY_UPSTREAM: 'http://127.0.0.1:1', CORSWAY_ALLOW_ORIGIN: 'https://app.test', CORSWAY_PORT: '0' }
  for (const [name, value = '!', refusal = `CORSWAY_${name}="!" is invalid`] of VARIABLES) {
    const { stderr } = await corsway(['serve'], { env: { ...base, [`CORSWAY_${name}`]: value }, timeout: 20_000 })
    t.match(stderr, refusal, name)
  }
})

t.test('exports, to import and to require', async (t) => {
  for (const [entry, members] of Object.entries(EXPORTS)) {
    for (const module of [await import(entry), createRequire(import.meta.url)(entry)]) {
      t.strictSame(Object.fromEntries(Object.keys(members).map((name) => [name, typeof module[name]])), members, entry)
    }
  }
})

t.test('exported types', async (t) => {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
  const fileOf = (entry) => join(ROOT, exports[entry.replace('corsway', '.')].import.types)
  const program = ts.createProgram(Object.keys(TYPES).map(fileOf), { noResolve: true, noLib: true, types: [] })
  const checker = program.getTypeChecker()
  for (const [entry, names] of Object.entries(TYPES)) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry)))
    const found = checker.getExportsOfModule(module).map(({ name }) => name)
    t.strictSame(lacking(words(names), found), [], entry)
  }
})

t.test('stored manifests are served, with the released logs and metrics', async (t) => {
  const api = await backend(t)
  const backends = ['--backend', `api=${api.url}`, '--backend', `down=http://127.0.0.1:${await freePort()}`]
  const gateway = await serve(t, ['--config', MANIFESTS, '--port-map', '80=0', ...backends])
  const { url, admin } = gateway
  const origin = 'https://eu.app.test'

  const inline = await send(`${url}/inline/a?b`, { headers: { origin, host: 'shop.test' } })
  t.match(inline.json(), { url: '/v2/a?b', headers: { 'x-shop': 'one' } })
  t.strictSame(corsOf(inline), {
    vary: 'Origin',
    'allow-origin': origin,
    'allow-credentials': 'true',
    'expose-headers': 'X-Id',
  })
  for (const allowed of ['https://app.test', 'https://pr-1.app.test', 'http://localhost:3000', 'null']) {
    const headers = { 'access-control-request-private-network': 'true' }
    t.hasStrict(corsOf(await preflight(`${url}/referred`, allowed, 'PURGE', { headers })), {
      'allow-origin': allowed,
      'allow-credentials': 'true',
      'allow-methods': 'PUT, PURGE',
      'allow-headers': 'Authorization',
      'allow-private-network': 'true',
      'expose-headers': 'X-Id',
      'max-age': '60',
    })
  }
  t.equal((await send(`${url}/referred`, { headers: { origin } })).status, 403)
  t.equal((await send(`${url}/down`)).status, 502)

  t.match(await gateway.logged(/"path":"\/inline\/a"/), {
    level: 'info',
    time: /^\d{4}-.*Z$/,
    msg: 'request',
    client: '127.0.0.1',
    method: 'GET',
    host: 'shop.test',
    status: 200,
    ms: Number,
    route: 'default/shop',
    rule: 'inline',
    origin,
    cors: 'allowed',
    endpoint: `127.0.0.1:${api.port}`,
  })
  t.match(await gateway.logged(/"path":"\/down"/), { status: 502, error: /^default\/down:80: / })
  t.match(await gateway.logged(/"msg":"listening"/), { urls: [url], routes: 1 })

  const text = await gateway.metrics()
  for (const [name, [type, labels]] of Object.entries(METRICS)) {
    t.match(text, `# TYPE ${name} ${type}\n`)
    if (labels === undefined) continue
    const [, found = ''] = new RegExp(`^${name}(?:_bucket)?(?:\\{(.*)\\})? `, 'm').exec(text)
    t.equal(found.replace(/=".*?"/g, ''), labels, name)
  }
  t.strictSame(text.match(/(?<=rule="inline",le=")[^"]+/g), words(BUCKETS))
  t.match(text, 'corsway_backend_failures_total{backend="default/down:80",cause="connect"} 1')
  t.strictSame([(await send(`${admin}/healthz`)).status, (await send(`${admin}/readyz`)).status], [200, 200])
})

t.test("check's JSON, and the names of its warnings", async (t) => {
  t.hasStrict(await json('check', MANIFESTS, '--ignore', words(WARNING_NAMES).join()), {
    ok: true,
    resources: 3,
    skipped: 0,
    errors: 0,
    warnings: 0,
  })
  const root = folder(t, {
    'a.yaml': toYaml(rules({ filters: [cors({ allowOrigins: ['*'], allowCredentials: true })] })),
  })
  t.match(await json('check', root, '--strict'), {
    ok: false,
    warnings: 1,
    diagnostics: [
      {
        severity: 'warning',
        file: /a\.yaml$/,
        line: Number,
        column: Number,
        path: 'spec.rules[0].filters[0].cors.allowOrigins[0]',
        message: String,
        trap: 'open-credentials',
      },
    ],
  })
})

t.test("explain's JSON", async (t) => {
  const origin = 'https://eu.app.test'
  const ask = (method) =>
    json('explain', 'http://localhost/inline', '--origin', origin, '--method', method, '--config', MANIFESTS)
  t.match(await ask('PUT'), {
    verdict: 'blocked',
    url: 'http://localhost/inline',
    origin,
    preflightNeededFor: ['the method PUT'],
    steps: [
      {
        step: 'preflight',
        url: 'http://localhost/inline',
        method: 'OPTIONS',
        requestHeaders: [`origin: ${origin}`],
        sent: true,
        status: 204,
        responseHeaders: [`Access-Control-Allow-Origin: ${origin}`],
        trace: {
          route: 'default/shop',
          rule: 'inline',
          place: String,
          policy: String,
          pattern: String,
          reason: 'method-not-allowed',
        },
        blockedBecause: [String],
      },
    ],
    changes: [/add PUT to allowMethods/],
    notes: Array,
  })
  t.match(await ask('DELETE'), { verdict: 'allowed', readableHeaders: ['x-id'] })
})

t.test('a stored report opens, and a new one has its fields', async (t) => {
  const stored = JSON.parse(readFileSync(REPORT))
  for (const format of ['text', 'junit', 'html']) {
    t.match(await corsway(['conformance', 'report', REPORT, '--format', format]), { code: 0, stdout: /vary\/allowed/ })
  }
  const root = folder(t, { 'routes.yaml': (await corsway(['conformance', 'manifests'])).stdout })
  const listening = await start(t, ['conformance', 'backend', '--port', '0']).line(/listening/)
  const echo = `corsway-echo=${listening.split(' ').at(-1)}`
  const { url } = await serve(t, ['--config', root, '--backend', echo])
  const fresh = await json('conformance', 'run', '--url', url, '--case', 'max-age/default')
  t.hasStrict(fresh, { format: stored.format, version: stored.version })
  t.strictSame(lacking(Object.keys(stored), Object.keys(fresh)), [])
  t.strictSame(lacking(Object.keys(stored.results[0]), Object.keys(fresh.results[0])), [])
})
