import { visible } from './escape.js'
import { detailsOf, hasPassed, labelOf, type Report, type Result, summaryOf } from './report.js'

/** One character for each case, as it ends. */
export const progressMark = ({ passed, level }: Result): string => (passed ? '.' : level === 'must' ? 'F' : 'w')

export function text(runs: readonly Report[]): string {
  const lines = runs.flatMap((run) => [
    // The failures that matter most come last, where the eye lands.
    ...(['should', 'must'] as const).flatMap((level) =>
      run.results
        .filter((one) => !one.passed && one.level === level)
        .flatMap((one) => [`${level.toUpperCase()} ${labelOf(one)}`, ...detailsOf(one).map((line) => `  ${line}`), '']),
    ),
    `${run.name} ${hasPassed(run) ? 'passed' : 'FAILED'}: ${summaryOf(run)}`,
  ])
  return `${lines.map(visible).join('\n')}\n`
}
