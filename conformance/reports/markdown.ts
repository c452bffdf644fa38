import { areaOf, areasIn, browserDifferences, failuresOf, totalOf } from './areas.js'
import { markup, visible } from './escape.js'
import { detailsOf, hasPassed, labelOf, type Report, summaryOf } from './report.js'

const MARKS = { pass: '✅', should: '⚠️', must: '❌' }

/** GitHub refuses a comment of over 65,536 characters. */
const ROOM_FOR_DETAILS = 50_000

/** In a code span nothing is a link, a mention or markup. */
const code = (text: string): string =>
  `\`${visible(text).replace(/[`|]/g, (mark) => `\\u{${mark.charCodeAt(0).toString(16)}}`) || ' '}\``

/** For a pull request or an issue. */
export function markdown(runs: readonly Report[]): string {
  const row = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`
  const totals = areasIn(runs).map((area) =>
    row([area, ...runs.map((run) => totalOf(run, area)).map(({ worst, text }) => `${MARKS[worst]} ${text}`)]),
  )
  return [
    '## CORS conformance',
    '',
    ...runs.map((run) => `- ${code(run.name)} **${hasPassed(run) ? 'passed' : 'failed'}**: ${code(summaryOf(run))}`),
    '',
    row(['Area', ...runs.map(({ name }) => code(name))]),
    row(['---', ...runs.map(() => '---')]),
    ...totals,
    '',
    ...runs.flatMap((run) => detailsIn(run, ROOM_FOR_DETAILS / runs.length)),
  ].join('\n')
}

function detailsIn(run: Report, room: number): string[] {
  const differences = browserDifferences(run).map((line) => `- ${code(line)}`)
  const blocks = failuresOf(run).map((one) => {
    const summary = `<details><summary>${one.level}, ${markup(areaOf(one))}: <code>${markup(labelOf(one))}</code></summary>`
    return `${summary}<pre>${detailsOf(one).map(markup).join('&#10;')}</pre></details>`
  })
  const shown = blocks.filter(({ length }) => (room -= length) >= 0)
  return [
    ...(differences.length > 0 ? [`### Where browsers differ, for ${code(run.name)}`, '', ...differences, ''] : []),
    ...(blocks.length > 0 ? [`### Failures of ${code(run.name)}`, '', ...shown, ''] : []),
    ...(shown.length < blocks.length
      ? [`And ${blocks.length - shown.length} more, which the HTML report has.`, '']
      : []),
  ]
}
