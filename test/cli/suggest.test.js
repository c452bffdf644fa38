import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { parseAllDocuments } from 'yaml'
import { Tally } from '../../dist/src/advice/suggest/tally.js'
import { corsway, serve } from '../support/cli.js'
import { backend, preflight, send } from '../support/http.js'
import { APP, folder, rules, toYaml } from '../support/manifests.js'

const line = (more) =>
  JSON.stringify({
    level: 'info',
    method: 'GET',
    status: 200,
    route: 'shop/api',
    origin: APP,
    cors: 'origin-not-allowed',
    reportOnly: true,
    backendAllowed: true,
    ...more,
    msg: 'request',
  })
const asked = (requestMethod, requestHeaders, more) =>
  line({ method: 'OPTIONS', requestMethod, requestHeaders, backendAllowedPreflight: true, ...more })
const refused = (origin) => line({ origin, backendAllowed: false })
const signedIn = (origin) => line({ origin, credentials: true, credentialsAllowed: true })

/** Whatever it prints must pass `check --strict`. */
async function suggest(t, lines) {
  const result = await corsway(['suggest', '-'], { input: lines.join('\n') })
  const objects = parseAllDocuments(result.stdout).flatMap((document) => document.toJS() ?? [])
  if (objects.length > 0) t.match(await corsway(['check', '--strict', '-'], { input: result.stdout }), { code: 0 })
  const policies = objects.flatMap(({ kind, spec }) =>
    kind === 'CORSPolicy' ? spec : (spec.rules[0].filters[0].cors ?? []),
  )
  return { ...result, objects, policies }
}

t.test('the smallest policy for each route, from what was allowed alone', async (t) => {
  const { policies, stdout, stderr, objects } = await suggest(t, [
    ...[
      asked('PUT', ['content-type']),
      asked('POST', ['x-a']),
      asked('DELETE', ['x-evil'], { backendAllowedPreflight: false }),
    ],
    ...[line({ method: 'PATCH', backendExposed: ['x-total'] }), line({ method: 'PURGE', status: 405 }), signedIn(APP)],
    ...[
      refused('https://rare.test'),
      refused('https://often.test'),
      refused('https://often.test'),
      refused('a"\nkind: x\x1b[2J'),
    ],
    asked('DELETE', ['x-evil'], { origin: 'https://rare.test', backendAllowed: false }).replace('rare', 'other'),
    line({ origin: 'https://listed.test', cors: 'allowed', backendAllowed: false }),
    ...[
      line({ origin: 'https://socket.test', status: 101 }),
      line({ origin: 'https://own.test', cors: 'same-origin' }),
    ],
    ...[
      line({ route: 'shop/app', origin: 'capacitor://localhost' }),
      asked('PURGE', [], { route: 'shop/dav' }),
      line({ route: 'shop/plain' }),
    ],
    line({ route: 'x\nkind: y' }),
  ])
  t.strictSame(policies, [
    {
      allowOrigins: [APP],
      allowMethods: ['PUT', 'PATCH'],
      allowHeaders: ['content-type', 'x-a'],
      exposeHeaders: ['x-total'],
      allowCredentials: true,
    },
    { allowOriginPatterns: ['capacitor://localhost'] },
    { allowOrigins: [APP], allowMethods: ['PURGE'] },
    { allowOrigins: [APP] },
  ])
  t.equal(objects.filter(({ kind }) => kind === 'CORSPolicy').length, 2, 'type: CORS wherever it can')
  t.match(stdout, /"https:\/\/often.test": 2 requests\n#\s+"https:\/\/rare.test": 1 request\n/)
  t.match(stdout, /"https:\/\/app.test" # 6 requests/)
  t.notOk(stdout.includes('\x1b'))
  t.notMatch(stderr, /warning/)
})

t.test('what needs a person is a comment', async (t) => {
  const previews = ['a', 'b', 'c'].map((name) => `https://${name}.preview.example.com`)
  const { policies, stdout } = await suggest(
    t,
    [...previews, 'null', 'http://plain.test'].map(signedIn).concat(line({ origin: 'https://anonymous.test' })),
  )
  t.strictSame(policies, [{ allowOrigins: previews, allowCredentials: true }])
  for (const text of [
    'https://*.preview.example.com would cover 3',
    'origin null',
    'http-credentials',
    'without credentials',
  ])
    t.match(stdout, text)

  const sites = ['a', 'b', 'c'].map((name) => line({ origin: `https://${name}.com` }))
  t.match(await suggest(t, sites), { stderr: /seems to echo every origin/, stdout: /WARNING/ })
  t.notMatch((await suggest(t, [...sites, refused('https://d.com')])).stderr, /echo/)
  t.match((await suggest(t, [line({ backendWildcard: true })])).stderr, /allows every origin with \*/)
  t.match(await suggest(t, [refused(APP)]), { code: 0, objects: { length: 0 }, stdout: /no policy to suggest/ })
})

t.test('only a refusal where another origin is allowed shows that a backend checks origins', async (t) => {
  const sites = ['a', 'b', 'c'].map((name) => line({ origin: `https://${name}.com`, path: '/items' }))
  const without = (origin, path) => line({ origin, path, backendAllowed: false })
  for (const origin of ['https://a.com', 'https://d.com'])
    t.match((await suggest(t, [...sites, without(origin, '/health')])).stderr, /seems to echo/, origin)
  const checking = await suggest(t, [...sites, without('https://d.com', '/items')])
  t.notMatch(checking.stdout, /echo|not seen to refuse/)
  const item = (origin, more) => line({ origin, path: '/v1/items/7f3a', ...more })
  const allowed = ['a', 'b', 'c'].flatMap((name) => [
    item(`https://${name}.com`),
    item(`https://${name}.com`, { method: 'OPTIONS' }),
  ])
  for (const [more, believed] of [
    [{ status: 403 }, true],
    [{ status: 400, method: 'OPTIONS' }, true],
    [{ path: '/v1/items/4' }, true],
    [{ path: '/v2/items/4' }, false],
    [{ status: 400 }, false],
    [{ status: 401 }, false],
    [{ status: 403, origin: 'https://a.com' }, false],
  ]) {
    const log = [...allowed, item('https://probe.invalid', { backendAllowed: false, ...more })]
    const { stderr } = await corsway(['suggest', '-'], { input: log.join('\n') })
    t.equal(!/seems to echo/.test(stderr), believed, JSON.stringify(more))
  }
  t.match((await suggest(t, [line()])).stdout, /not seen to refuse an origin/)
  const probed = await suggest(t, [line(), line({ origin: 'https://probe.invalid' })])
  t.match(probed.stderr, /seems to echo/)
  t.strictSame(probed.policies, [{ allowOrigins: [APP] }])
})

t.test("one rule's origins do not get another rule's credentials", async (t) => {
  const [quiet, stranger, asker] = ['quiet.app', 'stranger', 'asker.app'].map((name) => `https://${name}.test`)
  const rule = (value, cors) => ({ matches: [{ path: { value } }], filters: [{ type: 'CORS', cors }] })
  const routes = rules(
    rule('/account', { allowOrigins: [APP], allowCredentials: true }),
    rule('/profile', { allowOrigins: [quiet, asker], allowCredentials: true }),
    rule('/public', { allowOrigins: [stranger] }),
  )
  const config = folder(t, { 'routes.yaml': toYaml(routes) })
  const gateway = await serve(t, ['--config', config, '--backend', `api=${(await backend(t)).url}`, '--port', '0'])
  await send(`${gateway.url}/account`, { headers: { origin: APP, cookie: 'a=1' } })
  await send(`${gateway.url}/profile`, { headers: { origin: quiet } })
  await preflight(`${gateway.url}/profile`, asker, 'GET')
  await send(`${gateway.url}/public`, { headers: { origin: stranger, cookie: 'a=1' } })
  await gateway.logged(/"path":"\/public"/)
  const { policies, stdout } = await suggest(t, gateway.lines)
  t.strictSame(policies, [{ allowOrigins: [APP, quiet, asker], allowCredentials: true }])
  t.match(stdout, /only without credentials.*\n#\s+"https:\/\/stranger.test"/)
})

t.test('an origin that is allowed on one path and refused on another gets a warning', async (t) => {
  const partner = 'https://partner.app.test'
  const warningOf = async (...log) => (await corsway(['suggest', '-'], { input: log.join('\n') })).stderr
  const served = (cors) => line({ reportOnly: undefined, backendAllowed: undefined, origin: partner, cors })
  t.match(await warningOf(served('allowed'), served('origin-not-allowed')), `${partner} was refused too`)
  t.notMatch(await warningOf(served('allowed'), served(undefined)), /refused too/, 'a rule with no policy')
  const watched = [line({ path: '/admin' }), line({ origin: partner, path: '/pub' })]
  const without = (path) => line({ origin: partner, path, backendAllowed: false })
  t.match(await warningOf(...watched, without('/admin')), `${partner} was refused too`)
  t.notMatch(await warningOf(...watched, without('/health')), /refused too/, 'a path with no CORS for anyone')
})

t.test('a plain OPTIONS is a method, and a list that the log has cut gets a warning', async (t) => {
  const names = Array.from({ length: 60 }, (_, i) => `x-company-feature-flag-${i}`)
  const api = await backend(t, ({ headers }, response) =>
    response
      .writeHead(200, { 'Access-Control-Allow-Origin': headers.origin, 'Access-Control-Allow-Headers': '*' })
      .end(),
  )
  const gateway = await serve(t, ['--upstream', api.url, '--report-only', '--port', '0'])
  await send(`${gateway.url}/plain`, { method: 'OPTIONS', headers: { origin: APP } })
  await preflight(`${gateway.url}/long`, APP, 'GET', { headers: { 'access-control-request-headers': names.join() } })
  await gateway.logged(/"path":"\/long"/)
  const { policies, stdout, stderr } = await suggest(t, gateway.lines)
  t.strictSame(policies[0].allowMethods, ['OPTIONS'])
  t.notMatch(stdout, /release 0\.1\.0/)
  t.match(stderr, /too long for the log/)
})

t.test('a suggestion that is saved among the served files gets no request', async (t) => {
  const { stdout } = await corsway(['suggest', '-'], { input: line({ route: 'default/api' }) })
  const config = folder(t, { 'routes.yaml': toYaml(rules({})), 'suggested.yaml': stdout })
  const { url } = await serve(t, ['--config', config, '--backend', `api=${(await backend(t)).url}`, '--port', '0'])
  t.equal((await send(`${url}/index.html`)).status, 200)
})

t.test('gzipped, prefixed and truncated logs are read', async (t) => {
  const from = (name) => line({ origin: `https://${name}.app.test` })
  const released = (more) => line({ reportOnly: undefined, backendAllowed: undefined, ...more })
  const text = [
    `[pod/corsway-1/corsway] 2026-01-02T03:04:05.123456789Z ${from('kubectl')}`,
    `2026-01-02T03:04:05.1+01:00 stdout F ${from('runtime')}`,
    `corsway-1  | ${from('compose')}`,
    `\x1b[36mcorsway-1  | \x1b[0m${from('coloured')}`,
    `2026-01-02T03:04:05+0000 host corsway[12]: ${from('journal')}`,
    `Jan  2 03:04:05 host corsway: ${from('syslog')}`,
    JSON.stringify({ log: `${from('docker')}\n`, stream: 'stdout' }),
    released({ origin: 'https://released.app.test', cors: 'allowed', method: 'DELETE' }),
    released({ origin: 'https://refused.app.test' }),
    `GET /?q=${from('forged')}`,
    '{"level":"info","msg":"listening"}',
    from('cut').slice(0, 70),
    `{${'x'.repeat(300_000)}`,
    line({ origin: undefined }),
  ].join('\r\n')
  const packed = gzipSync(text)
  const files = {
    plain: text,
    packed,
    'cut.gz': packed.subarray(0, -8),
    utf16: Buffer.from(`\ufeff${text}`, 'utf16le'),
  }
  const root = folder(t, files)
  for (const name of Object.keys(files)) {
    const { stdout, stderr } = await corsway(['suggest', join(root, name)])
    t.strictSame(
      stdout.match(/(?<=- "(https:\/\/)?)\w+(?=[."])/g),
      ['kubectl', 'runtime', 'compose', 'coloured', 'journal', 'syslog', 'docker', 'released', 'DELETE'],
      name,
    )
    t.match(stderr, /Lines read: 14.*not from the access log: 2; .*too long: 2; .*not cross-origin: 1/)
  }
  t.match(await corsway(['suggest', join(root, 'nope')]), { code: 2, stderr: /nope: no such file/ })
  t.match(await corsway(['suggest', '-'], { input: '' }), { code: 1, stderr: /no cross-origin request/ })
})

t.test("each of journalctl's short forms", async (t) => {
  const times = [
    'Dec 20 21:52:30.123456',
    'Sun 2026-12-20 21:52:30 UTC',
    'Sun 2026-12-20 21:52:30 -03',
    '[ 1234.567890]',
    '[ 1234.567890 <    0.000012 >]',
    '1797803550.123456',
  ]
  const input = times.map((time) => `${time} host corsway[12]: ${line()}`).join('\n')
  t.match((await corsway(['suggest', '-'], { input })).stdout, `# ${times.length} requests`)
})

t.test('a full tally keeps the most frequent and the oldest values', async (t) => {
  const tally = new Tally(100)
  tally.add('route', 'early')
  for (let i = 0; i < 10_000; i++)
    for (const text of i > 5000 && i % 10 === 0 ? [i, 'frequent'] : [i]) tally.add('route', text)
  const kept = tally.byGroup().get('route')
  t.ok(kept.length <= 100)
  t.strictSame([kept[0].text, kept[1].text, [...tally.incomplete]], ['frequent', 'early', ['route']])
})
