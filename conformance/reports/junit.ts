import { markup } from './escape.js'
import { detailsOf, failsRun, labelOf, type Report, type Result } from './report.js'

/** A `should` that does not fail the run shows as skipped, which is as near as JUnit comes to a warning. */
export function junit(runs: readonly Report[]): string {
  return ['<?xml version="1.0" encoding="UTF-8"?>', '<testsuites>', ...runs.flatMap(suite), '</testsuites>\n'].join(
    '\n',
  )
}

function suite(run: Report): string[] {
  const failures = run.results.filter((one) => failsRun(one, run)).length
  const skipped = run.results.filter(({ passed }) => !passed).length - failures
  const testCase = (one: Result): string => {
    const open = `    <testcase classname="cors.${one.level}" name="${markup(labelOf(one))}"`
    if (one.passed) return `${open}/>`
    const tag = failsRun(one, run) ? 'failure' : 'skipped'
    const message = markup(`expected ${one.expected.join('; ')}`)
    return `${open}><${tag} message="${message}">${detailsOf(one).map(markup).join('\n')}</${tag}></testcase>`
  }
  const counts = `tests="${run.results.length}" failures="${failures}" errors="0" skipped="${skipped}"`
  return [`  <testsuite name="${markup(run.name)}" ${counts}>`, ...run.results.map(testCase), '  </testsuite>']
}
