import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { REPORTERS } from '../../dist/conformance/reports/index.js'
import { runSuite } from '../../dist/conformance/runner.js'
import { corsway } from '../support/cli.js'
import { backend } from '../support/http.js'
import { modelGateway } from './model-gateway.js'

const echo = await startEchoBackend('127.0.0.1', 0)
t.teardown(() => echo.close())

const { version } = JSON.parse(readFileSync(join(import.meta.dirname, '../../package.json')))
const times = (text, part) => text.split(part).length - 1
const runOn = async (t, backendUrl, changes, cases) =>
  runSuite({ url: new URL(await modelGateway(t, backendUrl, changes)), timeout: 30_000 }, { cases })

t.test('failures are grouped by their rule, with every id and one example', async (t) => {
  const changes = { normalize: (origin) => origin.toLowerCase(), vary: () => [] }
  const report = await runOn(t, echo.url, changes, ['vary/{allowed,refused}', 'not-modified', 'origin/port-*'])
  const failed = report.results.filter(({ passed }) => !passed)
  t.equal(failed.length, 9)
  for (const format of ['text', 'markdown', 'html']) {
    const shown = REPORTERS[format]([report])
    t.equal(times(shown, 'A missing port is 80'), 1, `${format} has a rule once`)
    t.equal(shown.match(/example {4}\S+/g).length, 2, `${format} has one example for each rule`)
    t.strictSame(
      failed.filter(({ id }) => !shown.includes(id)),
      [],
      `${format} has every id`,
    )
  }
  t.equal(times(REPORTERS.text([report]), 'curl '), 2)
  t.equal(new Set(REPORTERS.junit([{ ...report, strict: true }]).match(/ type="[^"]+"/g)).size, 2, 'JUnit has types')
})

t.test('a case that fails in several places is listed once, with the places', async (t) => {
  const report = await runOn(t, echo.url, { credentials: () => false }, ['credentials/listed'])
  const [first] = report.results
  const inBrowsers = ['Chromium 1', 'WebKitGTK 2.50'].map((browser) => ({ ...first, via: 'browser', browser }))
  const runs = [{ ...report, results: [...report.results, ...inBrowsers] }]
  t.match(REPORTERS.text(runs), /2 cases +HTTP, Chromium, WebKitGTK: \S+\/actual\n +HTTP: \S+\/preflight\n/)
  t.match(REPORTERS.markdown(runs), 'credentials/listed/actual (HTTP, Chromium, WebKitGTK)')
  t.match(REPORTERS.html(runs), 'fails: HTTP, Chromium, WebKitGTK')
  t.strictSame(REPORTERS.junit(runs).match(/actual \(\w+\)/g), ['actual (browser)', 'actual (WebKit)'])
})

t.test('Markdown fits in a GitHub comment, and says what it left out', async (t) => {
  const report = await runOn(t, echo.url, { vary: () => [] }, ['vary/allowed'])
  const results = Array.from({ length: 300 }, (_, i) => ({ ...report.results[0], id: `a/${i}`, rule: `Rule ${i}` }))
  const shown = REPORTERS.markdown([{ ...report, results }])
  t.ok(shown.length < 65_536)
  t.match(shown, `And ${300 - times(shown, '<details>')} more`)
})

t.test("each format has the suite's version", async (t) => {
  const report = await runOn(t, echo.url, {}, ['max-age/set'])
  t.strictSame(report.suiteVersion.split('+').with(1, 'digest'), [version, 'digest'])
  t.equal(report.backendVersion, report.suiteVersion)
  for (const format of ['text', 'json', 'junit', 'html', 'markdown']) {
    t.match(REPORTERS[format]([report]), report.suiteVersion, format)
    t.notMatch(REPORTERS[format]([report]), 'echo backend', format)
  }
})

t.test('run says so if the echo backend is of another version, and goes on', async (t) => {
  const table = [
    [{ version: '0.0.1+abc' }, 'the backend is 0.0.1+abc'],
    [{}, 'the backend does not tell its version'],
  ]
  for (const [body, message] of table) {
    const other = await backend(t, (_, response) => response.setHeader('x-echo-id', '1').end(JSON.stringify(body)))
    const args = ['conformance', 'run', '--url', await modelGateway(t, other.url, {}), '--case', 'max-age/set']
    t.match(await corsway(args), { code: 0, stdout: message })
    const { stdout, stderr } = await corsway([...args, '--format', 'json'])
    t.match(stderr, message)
    for (const format of ['junit', 'html', 'markdown'])
      t.match(REPORTERS[format]([JSON.parse(stdout)]), message, format)
  }
})
