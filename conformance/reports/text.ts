import { styleText } from 'node:util'
import { areaOf, areasIn, browserDifferences, failuresOf, totalOf } from './areas.js'
import { visible } from './escape.js'
import { detailsOf, hasPassed, labelOf, type Report, type Result, summaryOf } from './report.js'

const COLOURS = { pass: 'green', should: 'yellow', must: 'red', heading: 'bold' } as const

/** One character for each case, as it ends. */
export const progressMark = ({ passed, level }: Result): string => (passed ? '.' : level === 'must' ? 'F' : 'w')

/** The failures, and then the totals, where the eye lands when the output stops. */
export function text(runs: readonly Report[], coloured = false): string {
  const paint = (style: keyof typeof COLOURS, line: string): string =>
    coloured ? styleText(COLOURS[style], visible(line), { validateStream: false }) : visible(line)
  const lines = runs.flatMap((run) => {
    const areas = areasIn([run])
    const width = Math.max(0, ...areas.map(({ length }) => length))
    const failures = areas.flatMap((area) => {
      const own = failuresOf(run).filter((one) => areaOf(one) === area)
      const shown = own.flatMap((one) => [
        paint(one.level, `${one.level.toUpperCase()} ${labelOf(one)}`),
        ...detailsOf(one).map((line) => `  ${visible(line)}`),
        '',
      ])
      return own.length > 0 ? [paint('heading', `== ${area}`), '', ...shown] : []
    })
    const differences = browserDifferences(run).map((line) => `  ${visible(line)}`)
    return [
      ...failures,
      ...(differences.length > 0 ? [paint('heading', '== Where browsers differ'), ...differences, ''] : []),
      paint('heading', '== Passed, by area'),
      ...areas.map((area) => `  ${area.padEnd(width)}  ${paint(totalOf(run, area).worst, totalOf(run, area).text)}`),
      '',
      paint(hasPassed(run) ? 'pass' : 'must', `${run.name} ${hasPassed(run) ? 'passed' : 'FAILED'}: ${summaryOf(run)}`),
    ]
  })
  return `${lines.join('\n')}\n`
}
