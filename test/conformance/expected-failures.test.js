import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { compareWithExpected, parseExpectedFailures } from '../../dist/conformance/expected-failures.js'
import { REPORTERS } from '../../dist/conformance/reports/index.js'
import { hasPassed, parseReport } from '../../dist/conformance/reports/report.js'
import { runSuite } from '../../dist/conformance/runner.js'
import { corsway } from '../support/cli.js'
import { folder } from '../support/manifests.js'
import { modelGateway } from './model-gateway.js'

const echo = await startEchoBackend('127.0.0.1', 0)
t.teardown(() => echo.close())

/** It fails two `must` cases of one rule, and one `should`. */
const url = await modelGateway(t, echo.url, { maxAge: ({ p }) => p.maxAge, vary: () => [] })
const cases = ['max-age', 'vary/allowed']
const MUSTS = ['max-age/default', 'max-age/default-with-stars']
const target = { url: new URL(url), timeout: 30_000 }
const command = (...args) => corsway(['conformance', 'run', '--url', url, '--case', ...cases, ...args])
const parse = (content) => parseExpectedFailures('known.txt', Buffer.from(content))

t.test('the file that a first run makes lets the next one pass', async (t) => {
  const file = join(folder(t), 'known.txt')
  t.match(await command('--format', 'expected-failures', '--output', file), { code: 1 })
  t.strictSame(parse(readFileSync(file)), [...MUSTS, 'vary/allowed'])
  t.match(readFileSync(file, 'utf8'), '# must: Without maxAge, Max-Age is 5.\n')
  t.match(await command('--expected-failures', file, '--strict'), {
    code: 0,
    stderr: /^\.{4}xxx\n$/,
    stdout: / passed: must 4\/6, should 0\/1; failed cases: 3 of 3 expected\n$/,
  })
})

t.test('a failure that is not listed still fails the run', async (t) => {
  const passes = async (expectedFailures, strict) =>
    hasPassed(await runSuite(target, { cases, expectedFailures, strict }))
  t.notOk(await passes([]), 'an empty file')
  t.notOk(await passes([MUSTS[0]]), 'another case of the same rule')
  t.notOk(await passes(['max-age', 'max-age/*']), 'a group or a glob is no id')
  t.ok(await passes(MUSTS), 'a should')
  t.notOk(await passes(MUSTS, true), 'a should, with --strict')
})

t.test('a listed case that passes and an unknown id are reported in each format, and fail nothing', async (t) => {
  const file = join(
    folder(t, { 'known.txt': [...MUSTS, 'max-age/set', 'head/exposed', 'gone/<b>'].join('\n') }),
    'known.txt',
  )
  const { code, stdout, stderr } = await command('--expected-failures', file, '--format', 'json')
  t.equal(code, 0)
  t.match(stderr, /passed in this run.*\n {2}max-age\/set\n.*no case has this id.*\n {2}gone\/<b>\n/s, 'beside JSON')
  const report = parseReport('a.json', Buffer.from(stdout))
  t.strictSame(report.expectedFailures, { failed: MUSTS, passed: ['max-age/set'], unknown: ['gone/<b>'] })
  t.equal(report.results.find(({ id }) => id === MUSTS[0]).passed, false, 'an expected failure is no pass')

  const marks = {
    text: /Expected failures, by rule.*max-age\/default/s,
    markdown: /Expected failures, by rule.*max-age\/default/s,
    html: /2 cases failed, 2 expected.*max-age\/default<.*expected to fail: HTTP/s,
    junit: /failures="0" errors="0" skipped="3".*max-age\/default"><skipped message="an expected failure/s,
  }
  for (const [format, mark] of Object.entries(marks)) {
    const shown = REPORTERS[format]([report])
    t.match(shown, mark, `${format} has the expected failures`)
    t.match(shown, /passed in this run[^/]*(\/h3>[^/]*)?max-age\/set/, `${format} has the case that passes`)
    t.match(shown, /no case has this id[^/]*(\/h3>[^/]*)?gone\//, `${format} has the unknown id`)
    t.notMatch(shown, 'head/exposed', `${format} says nothing of a case that was not run`)
  }
  for (const format of ['html', 'junit']) t.notMatch(REPORTERS[format]([report]), '<b>', format)
})

t.test('an id stands for its case over HTTP and in every browser', async (t) => {
  const id = 'head/exposed'
  const compared = (...passes) =>
    compareWithExpected(
      [id],
      passes.map((passed) => ({ id, passed })),
    )
  t.strictSame(compared(true, true, false), { failed: [id], passed: [], unknown: [] })
  t.strictSame(compared(true, true, true), { failed: [], passed: [id], unknown: [] })
})

t.test('the file is read as editors and shells write it', async (t) => {
  const plain = '# known\n\na/b # why\n\t c/d\u00a0\na/b\n'
  const utf16 = Buffer.from(`\ufeff${plain}`, 'utf16le')
  const table = {
    plain,
    'no last newline': plain.trimEnd(),
    CRLF: plain.replaceAll('\n', '\r\n'),
    CR: plain.replaceAll('\n', '\r'),
    'two files with byte order marks': '\ufeffa/b\n\ufeffc/d\u200b\n',
    'UTF-16LE': utf16,
    'UTF-16BE': Buffer.from(utf16).swap16(),
    'a comment in Latin-1': Buffer.from('a/b # caf\xe9\nc/d', 'latin1'),
  }
  for (const [name, content] of Object.entries(table)) t.strictSame(parse(content), ['a/b', 'c/d'], name)
})

t.test('a file that is missing or is no list of ids stops the run before it starts', async (t) => {
  const root = folder(t, { 'two.txt': '# known\na/b c/d\n', 'report.json': '{\n  "version": 1\n}' })
  const table = {
    'two.txt': /^corsway: .*two\.txt:2: "a\/b c\/d" is not a case id; write one id on each line/,
    'report.json': /^corsway: .*report\.json:2: .*--format expected-failures\n$/,
    'none.txt': /^corsway: cannot read .*none\.txt \(ENOENT\); make it from a run/,
  }
  for (const [name, stderr] of Object.entries(table))
    t.match(await command('--expected-failures', join(root, name)), { code: 2, stdout: /^$/, stderr }, name)
})

t.test("a report's text cannot add an id to the file that is made from it", async (t) => {
  const report = await runSuite(target, { cases: ['vary/allowed'] })
  const results = report.results.map((one) => ({ ...one, rule: 'a\norigin/null/actual', source: 'b\rhead/exposed' }))
  t.strictSame(parse(REPORTERS['expected-failures']([{ ...report, results }])), ['vary/allowed'])
})
