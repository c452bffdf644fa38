import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { parseAllDocuments } from 'yaml'
import { CASES } from '../../dist/conformance/cases/index.js'
import { areaOf } from '../../dist/conformance/reports/areas.js'
import { REPORTERS } from '../../dist/conformance/reports/index.js'
import { launch, needsBrowser, needsFirefox } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { corsway, run, serve, start } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, freePort, send } from '../support/http.js'
import { folder, gatewayOf, secret, toYaml } from '../support/manifests.js'
import { modelGateway } from './model-gateway.js'

const suite = (...args) => corsway(['conformance', ...args])
const manifests = async (...args) => (await suite('manifests', ...args)).stdout
const objectsOf = (text) => parseAllDocuments(text).map((document) => document.toJS())
const [echo] = /http:\S+/.exec(await start(t, ['conformance', 'backend', '--port', '0']).line(/listening/))
const backends = { 'corsway-echo': echo }

t.test('the cases are many, and distinct', async (t) => {
  t.ok(CASES.length >= 150)
  t.equal(new Set(CASES.map(({ id }) => id)).size, CASES.length)
  t.equal(
    new Set(CASES.map(({ route, request, expect }) => JSON.stringify([route, request, expect]))).size,
    CASES.length,
  )
})

t.test('the manifests are plain HTTPRoutes that name one Service', async (t) => {
  const plain = await manifests()
  t.strictSame([...new Set(objectsOf(plain).map(({ kind }) => kind))], ['HTTPRoute'])
  t.notMatch(plain, /ExtensionRef|corsway\.dev|retry/)
  const objects = objectsOf(
    await manifests(
      '--gateway',
      'edge/main',
      '--namespace',
      'cors',
      '--hostname',
      'a.test',
      '--backend-image',
      'corsway:1',
    ),
  )
  t.hasStrict(objects[0], {
    metadata: { namespace: 'cors' },
    spec: { hostnames: ['a.test'], parentRefs: [{ name: 'main', namespace: 'edge' }] },
  })
  t.strictSame(
    objects.slice(-2).map(({ kind, metadata }) => `${kind} ${metadata.name}`),
    ['Deployment corsway-echo', 'Service corsway-echo'],
  )
})

t.test('Corsway passes every case at both levels, over HTTP and HTTPS', async (t) => {
  const { ca, issue } = await authority()
  const listeners = [
    { name: 'http', port: 80, protocol: 'HTTP' },
    { name: 'https', port: 443, protocol: 'HTTPS', hostname: 'cors.test', tls: { certificateRefs: [{ name: 's' }] } },
  ]
  const root = folder(t, {
    'ca.pem': ca,
    'routes.yaml': await manifests('--hostname', 'cors.test'),
    'gateway.yaml': toYaml(gatewayOf('corsway', listeners), secret('s', await issue('cors.test'))),
  })
  const { urls } = await serve(t, ['--config', root, '--backend', `corsway-echo=${echo}`, '--port-map', '80=0,443=0'])
  for (const url of urls) {
    const args = [
      'run',
      '--url',
      url,
      '--host',
      'cors.test',
      '--ca',
      join(root, 'ca.pem'),
      '--strict',
      '--format',
      'json',
    ]
    const { code, stdout } = await suite(...args)
    const { results } = JSON.parse(stdout)
    t.strictSame([code, results.length, results.filter(({ passed }) => !passed)], [0, CASES.length, []], url)
    await t.test('and in a browser', needsBrowser, async (t) => {
      const inBrowser = JSON.parse((await suite(...args, '--browser')).stdout).results.filter(
        ({ via }) => via === 'browser',
      )
      t.strictSame([inBrowser.length > 150, inBrowser.filter(({ passed }) => !passed)], [true, []])
    })
    const noCurl = (await run('curl', ['--version'])).code !== 0 && 'curl is not installed'
    await t.test('and the curl line makes the request', { skip: noCurl }, async (t) => {
      const { curl } = results.find(({ id }) => id === 'headers/two-with-spaces')
      t.match((await run('sh', ['-c', `${curl} --noproxy '*'`])).stdout, /204.*access-control-allow-headers: X-One/is)
    })
  }
  t.match(await suite('run', '--url', urls[1], '--host', 'cors.test'), { code: 2, stderr: /certificate.*--ca\n$/ })
})

t.test('a gateway that cannot be tested is one message and status 2', async (t) => {
  const elsewhere = await backend(t, (_, response) => response.writeHead(404).end())
  const silent = await backend(t, () => {})
  const table = [
    [[`http://127.0.0.1:${await freePort()}`], /^corsway: cannot reach .*ECONNREFUSED.*\n$/],
    [[silent.url, '--timeout', '0.1'], /^corsway: cannot reach .*no answer within 0.1 s.*\n$/],
    [[elsewhere.url], /^corsway: .* does not serve the suite's routes .*status 404.*\n$/],
    [[elsewhere.url, '--output', '/no/such/a.json'], /^corsway: cannot write in \/no\/such/],
    [[elsewhere.url, '--case', 'nope'], /^corsway: no case matches "nope"/],
  ]
  for (const [args, stderr] of table) t.match(await suite('run', '--url', ...args), { code: 2, stdout: /^$/, stderr })
})

t.test('--wait waits for the routes, and a missing route passes nothing', async (t) => {
  const routes = objectsOf(await manifests())
  const { url, update, outcomes } = await gateway(t, routes.slice(0, 1), { backends })
  const args = ['run', '--url', url, '--case', 'origin/stranger']
  t.match(await suite(...args), { code: 1, stdout: /the route \/corsway\/lists is live/ })
  outcomes.push = ({ status }) => status === 404 && void update(routes)
  t.match(await suite(...args, '--wait', '30'), { code: 0, stdout: /must 2\/2/ })
})

t.test('only a must fails a run, unless --strict', async (t) => {
  const args = ['run', '--url', await modelGateway(t, echo, { vary: () => [] }), '--case', 'vary/allowed', 'max-age/*']
  t.match(await suite(...args), {
    code: 0,
    stderr: '......w',
    stdout:
      /SHOULD A response .*\n {2}example +vary\/allowed\n {2}expected +Vary with "origin"\n {2}received +status 200.*reproduce +curl -i -H 'Origin: https:/s,
  })
  t.match(await suite(...args, '--format', 'junit'), {
    code: 0,
    stdout: /tests="7" failures="0" errors="0" skipped="1"/,
  })
  t.match(await suite(...args, '--format', 'junit', '--strict'), {
    code: 1,
    stdout: /tests="7" failures="1".*<failure /s,
  })
})

t.test('what a gateway sends stays text in every report', async (t) => {
  const hostile = `"'><script>document.title='owned'</script>]]>&\x9b2J`
  const url = await modelGateway(t, echo, { origin: () => hostile })
  const root = folder(t)
  const file = (name) => join(root, name)
  const { stdout } = await suite(
    'run',
    '--url',
    url,
    '--case',
    'origin/listed-first',
    '--name',
    '<b>one',
    '--format',
    'json',
    '--output',
    file('one.json'),
  )
  t.match(stdout, '&\\u{9b}2J')
  const report = JSON.parse(readFileSync(file('one.json')))
  t.match(report.results[0].received.join(), hostile)
  writeFileSync(file('two.json'), JSON.stringify({ ...report, name: 'two\x1b[2J\0', results: report.results.slice(1) }))
  for (const format of ['text', 'junit', 'html', 'markdown']) {
    const shown = (await suite('report', file('one.json'), file('two.json'), '--format', format)).stdout
    // In Markdown, a code span is text.
    t.notMatch(
      format === 'markdown' ? shown.replace(/`[ -_a-~]*`|[✅❌]/g, '') : shown,
      format === 'text' ? /[^\n -~]/ : /<script|<b>|\]\]>|[^\n -~]/,
      format,
    )
    writeFileSync(file(`report.${format}`), shown)
  }
  await t.test('as a browser reads them', needsBrowser, async (t) => {
    const { page } = await (await launch(t))(pathToFileURL(file('report.html')).href)
    t.strictSame(
      [await page.title(), await page.locator('thead >> nth=0').locator('th').allTextContents()],
      ['CORS conformance', ['Passed', '<b>one', 'two\\u{1b}[2J\\u{0}']],
    )
    t.match(await page.locator('.cases tbody tr:has(th) >> nth=0').textContent(), /<script>.*not run/s)
    const count = (xml) =>
      new globalThis.DOMParser().parseFromString(xml, 'text/xml').querySelectorAll('testsuite > testcase > failure')
        .length
    t.equal(await page.evaluate(count, readFileSync(file('report.junit'), 'utf8')), 3)
  })
})

t.test('a stored report of version 1 opens, and another file is refused clearly', async (t) => {
  const stored = join(import.meta.dirname, '../released/report-v1.json')
  t.match(await suite('report', stored), {
    code: 0,
    stdout: /SHOULD .*vary\/allowed.*status 200.*example passed: must 1\/1, should 0\/1/s,
  })
  const root = folder(t, {
    'new.json': '{"format":"corsway-conformance","version":2}',
    'other.json': '{}',
    'text.json': 'a',
  })
  for (const [name, stderr] of Object.entries({
    new: /upgrade it/,
    other: /not a conformance report/,
    text: /is not JSON/,
  })) {
    t.match(await suite('report', join(root, `${name}.json`)), { code: 2, stderr })
  }
})

t.test('the echo backend cannot be made to set cookies, serve a page, or redirect away', async (t) => {
  const query = new URLSearchParams([
    ['status', '302'],
    ['header', 'Set-Cookie: a=1'],
    ['header', 'Content-Type: text/html'],
    ['header', 'Vary: a\r\nX: 1'],
  ])
  const { headers, body } = await send(echo, { path: `//evil.test/?${query}`, headers: { cookie: 'secret' } })
  t.strictSame(
    [headers['set-cookie'], headers['content-type'], headers.vary, headers.location],
    [undefined, 'application/json', undefined, '/evil.test/'],
  )
  t.notMatch(body, 'secret')
})

t.test('Firefox, over HTTPS by another name', needsFirefox, async (t) => {
  const { ca, issue } = await authority()
  const listener = { name: 'https', port: 443, protocol: 'HTTPS', tls: { certificateRefs: [{ name: 's' }] } }
  const { url } = await gateway(
    t,
    [...objectsOf(await manifests()), gatewayOf('corsway', [listener]), secret('s', await issue('cors.test'))],
    { backends },
  )
  const flags = [
    '--host',
    'cors.test',
    '--ca',
    join(folder(t, { 'ca.pem': ca }), 'ca.pem'),
    '--format',
    'json',
    '--browser',
    'firefox',
  ]
  const { results } = JSON.parse(
    (
      await suite(
        'run',
        '--url',
        url,
        ...flags,
        '--case',
        'origin/null',
        'origin/listed-first',
        'redirect',
        'range',
        'upload',
      )
    ).stdout,
  )
  const inFirefox = results.filter(({ browser }) => browser?.startsWith('Firefox '))
  t.strictSame([inFirefox.length > 10, results.filter(({ passed }) => !passed)], [true, []])
})

t.test('each report has totals by area, and shows where browsers differ', async (t) => {
  const stored = JSON.parse(readFileSync(join(import.meta.dirname, '../released/report-v1.json')))
  const seen = (browser, passed) => ({
    ...stored.results[0],
    id: 'origin/a',
    level: 'must',
    via: 'browser',
    browser,
    passed,
  })
  const report = { ...stored, results: [...stored.results, seen('Chromium 1', true), seen('Firefox 2', false)] }
  for (const format of ['text', 'html', 'markdown']) {
    t.match(REPORTERS[format]([report]), /Caching.*0\/1(, |<br>)1 should failed/, format)
    t.match(REPORTERS[format]([report]), 'origin/a passes in Chromium 1, and fails in Firefox 2', format)
  }
  t.match(
    REPORTERS.html([report]),
    /Failures.*<details open>.*Passes<\/h2>\n<details>/s,
    'failures first, and passes folded',
  )
  t.match(REPORTERS.text([report], true), `\x1b[31mMUST ${stored.results[0].rule}`)
  t.strictSame(
    CASES.filter((one) => areaOf(one) === 'Other'),
    [],
  )
})
