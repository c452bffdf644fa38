import { visible } from './escape.js'
import { byRule, failuresOf } from './groups.js'
import type { Report } from './report.js'

/** The file for `--expected-failures` that accepts every failure of these runs, each under its rule. */
export function expectedFailures(runs: readonly Report[]): string {
  const groups = byRule(runs.flatMap(failuresOf)).flatMap(({ example: { level, rule, source }, ids }) => [
    '',
    `# ${level}: ${rule}`,
    `# ${source}`,
    ...ids,
  ])
  const lines = ['# Cases that are known to fail, for "corsway conformance run --expected-failures".', ...groups]
  return `${lines.map(visible).join('\n')}\n`
}
