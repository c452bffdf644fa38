import { markup } from './escape.js'
import { noticesOf } from './notices.js'
import { evidenceOf, failsRun, isExpected, type Report, type Result } from './report.js'

/** A failure that does not fail the run shows as skipped, which is as near as JUnit comes to a warning. */
export function junit(runs: readonly Report[]): string {
  return ['<?xml version="1.0" encoding="UTF-8"?>', '<testsuites>', ...runs.flatMap(suite), '</testsuites>\n'].join(
    '\n',
  )
}

function suite(run: Report): string[] {
  const failures = run.results.filter((one) => failsRun(one, run)).length
  const skipped = run.results.filter(({ passed }) => !passed).length - failures
  const counts = `tests="${run.results.length}" failures="${failures}" errors="0" skipped="${skipped}"`
  const version = run.suiteVersion && `<property name="suiteVersion" value="${markup(run.suiteVersion)}"/>`
  const notices = noticesOf(run).flatMap(({ title, items }) => [`${title}:`, ...items.map((item) => `  ${item}`)])
  return [
    `  <testsuite name="${markup(run.name)}" ${counts}>`,
    ...(version ? [`    <properties>${version}</properties>`] : []),
    ...run.results.map((one) => testCase(one, run)),
    ...(notices.length > 0 ? [`    <system-err>${notices.map(markup).join('\n')}</system-err>`] : []),
    '  </testsuite>',
  ]
}

/** CI keeps a history for each test case, so these are not grouped. A failure's `type` is its rule, to group by. */
function testCase(one: Result, run: Report): string {
  const open = `    <testcase classname="cors.${one.level}" name="${markup(nameOf(one))}"`
  if (one.passed) return `${open}/>`
  const [tag, type] = failsRun(one, run) ? ['failure', ` type="${markup(one.rule)}"`] : ['skipped', '']
  const message = markup(`${isExpected(one, run) ? 'an expected failure: ' : ''}expected ${one.expected.join('; ')}`)
  const details = [`${one.rule} (${one.source})`, ...evidenceOf(one)].map(markup).join('\n')
  return `${open}><${tag} message="${message}"${type}>${details}</${tag}></testcase>`
}

/** Chromium's is `browser`, as it was in the releases that had no other. */
function nameOf({ id, via, browser }: Result): string {
  return via === 'http' ? id : `${id} (${/^(Firefox|WebKit)/.exec(browser ?? '')?.[0] ?? 'browser'})`
}
