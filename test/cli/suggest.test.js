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
    asked('PATCH', []),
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
      allowMethods: ['PATCH', 'PUT'],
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
  t.match(stdout, /"https:\/\/app.test" # 7 requests/)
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
      .writeHead(200, {
        'Access-Control-Allow-Origin': headers.origin,
        'Access-Control-Allow-Headers': '*',
        'Access-Control-Allow-Methods': 'OPTIONS',
      })
      .end(),
  )
  const gateway = await serve(t, ['--upstream', api.url, '--report-only', '--port', '0'])
  await preflight(`${gateway.url}/plain`, APP, 'OPTIONS')
  await send(`${gateway.url}/plain`, { method: 'OPTIONS', headers: { origin: APP } })
  await preflight(`${gateway.url}/long`, APP, 'GET', { headers: { 'access-control-request-headers': names.join() } })
  await gateway.logged(/"path":"\/long"/)
  const { policies, stdout, stderr } = await suggest(t, gateway.lines)
  t.strictSame(policies[0].allowMethods, ['OPTIONS'])
  t.match(stdout, '"OPTIONS" # 2 requests')
  t.notMatch(stdout, /release 0\.1\.0/)
  t.match(stderr, /too long for the log/)
})

/** Sends some traffic through a gateway with these flags, to a backend that sends these headers. */
async function learn(t, flags, headers, traffic) {
  const own = { 'Access-Control-Allow-Origin': APP, 'X-Csrf-Token': 'a', 'X-Total': '1', ...headers }
  const api = await backend(t, (_, response) => response.writeHead(200, own).end())
  const gateway = await serve(t, ['--upstream', api.url, ...flags])
  await traffic(gateway.url)
  await send(`${gateway.url}/last`)
  await gateway.logged(/"path":"\/last"/)
  return suggest(t, gateway.lines)
}

t.test('a method goes in only if a preflight allowed it', async (t) => {
  for (const flags of [['--report-only'], ['--allow-origin', APP, '--allow-method', 'GET,PUT']]) {
    const { policies, stdout } = await learn(t, flags, { 'Access-Control-Allow-Methods': 'GET, PUT' }, async (url) => {
      for (const method of ['PUT', 'DELETE']) await preflight(url, APP, method)
      for (const method of ['PUT', 'DELETE', 'PATCH']) await send(url, { method, headers: { origin: APP, 'x-a': '1' } })
    })
    t.strictSame(policies, [{ allowOrigins: [APP], allowMethods: ['PUT'] }], flags[0])
    t.match(stdout, /no preflight in the log allowed.*\n#\s+"DELETE": 1 request\n#\s+"PATCH": 1 request\n/)
  }
})

t.test('what only a * allowed is not granted to pages with credentials', async (t) => {
  const wildcards = {
    'Access-Control-Allow-Methods': '*, PUT',
    'Access-Control-Allow-Headers': '*, X-A',
    'Access-Control-Expose-Headers': '*, X-Total',
  }
  const withCredentials = { ...wildcards, 'Access-Control-Allow-Credentials': 'true' }
  const traffic = (headers) => async (url) => {
    for (const method of ['PUT', 'DELETE'])
      await preflight(url, APP, method, { headers: { 'access-control-request-headers': 'x-a,x-b' } })
    await send(url, { headers: { origin: APP, ...headers } })
  }
  const signedIn = await learn(t, ['--report-only'], withCredentials, traffic({ cookie: 'a=1' }))
  t.strictSame(signedIn.policies, [
    {
      allowOrigins: [APP],
      allowMethods: ['PUT'],
      allowHeaders: ['x-a'],
      exposeHeaders: ['x-total'],
      allowCredentials: true,
    },
  ])
  for (const [header, name] of Object.entries({
    'Allow-Methods': 'DELETE',
    'Allow-Headers': 'x-b',
    'Expose-Headers': 'x-csrf-token',
  }))
    t.match(signedIn.stdout, new RegExp(`# Left out, since only Access-Control-${header}: \\*.*\\n#\\s+"${name}"`))

  const noCookieYet = await learn(t, ['--report-only'], withCredentials, traffic())
  t.strictSame(noCookieYet.policies[0].exposeHeaders, ['x-total'])
  const [anonymous] = (await learn(t, ['--report-only'], wildcards, traffic())).policies
  t.hasStrict(anonymous, { allowMethods: ['PUT', 'DELETE'], allowHeaders: ['x-a', 'x-b'] })
  t.ok(anonymous.exposeHeaders.includes('x-csrf-token'), 'without credentials, pages could read it')
})

t.test('an exposing * is recognised in a log that does not record it', async (t) => {
  const exposedBy = async (...log) => (await suggest(t, [signedIn(APP), ...log])).policies[0].exposeHeaders
  t.equal(await exposedBy(line({ backendExposed: ['x-csrf-token', 'date'] })), undefined)
  t.strictSame(await exposedBy(line({ backendExposed: ['date'], backendByWildcard: [] })), ['date'])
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

t.test('a log that was saved as a JSON array, or indented, gives the same result', async (t) => {
  // More than one chunk of a stream, and more than the longest line.
  const lines = [...Array(1000).fill(line({ path: '/é],[{"' })), asked('PUT', ['x-a']), '{"msg":"listening"}']
  const entries = lines.map((text) => JSON.parse(text))
  const indented = (value) => JSON.stringify(value, null, 2)
  const files = {
    compact: JSON.stringify(entries),
    indented: indented(entries),
    'an entry on each line': `\n[${lines.join(',\n')}]\n`,
    'two arrays': `${indented(entries.slice(0, 5))}\n${JSON.stringify(entries.slice(5))}\n`,
    'an array, then lines': [JSON.stringify(entries.slice(0, 5)), ...lines.slice(5)].join('\n'),
    'indented objects': entries.map(indented).join('\n'),
    PowerShell: Buffer.from(`\ufeff${indented(entries).replaceAll('\n', '\r\n')}\r\n`, 'utf16le'),
    gzip: gzipSync(JSON.stringify(entries)),
  }
  const root = folder(t, files)
  const expected = await corsway(['suggest', '-'], { input: lines.join('\n') })
  t.match(expected.stdout, '# 1,001 requests')
  for (const name of Object.keys(files)) t.strictSame(await corsway(['suggest', join(root, name)]), expected, name)
})

t.test('JSON that cannot be read in full is reported with its cause', async (t) => {
  const read = (input) => corsway(['suggest', '-'], { input })
  const damaged = { code: 0, stdout: '# 1 request', stderr: /warning: its JSON is cut short, is invalid/ }
  t.match(await read(`[${line()},${line().slice(0, 40)}`), damaged, 'cut')
  t.match(await read(`[${line()} ${line()}]`), damaged, 'invalid')
  t.match(await read(`[${line()},{"a":"${'x'.repeat(2 ** 21)}"}]`), damaged, 'a huge entry')
  t.match(await read(JSON.stringify([{ message: line() }])), { code: 1, stderr: /wrapped each line/ })
  for (const array of [`[${line()}]`, JSON.stringify([JSON.parse(line())], null, 2)])
    t.match(await read(`# saved today\n${array}`), { code: 1, stderr: /JSON array, remove any text before it/ })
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
