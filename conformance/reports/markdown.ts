import { areasIn, totalOf } from './areas.js'
import { markup, visible } from './escape.js'
import { count, type Group, groupsOf, idsByPlace } from './groups.js'
import { noticesOf } from './notices.js'
import { exampleOf, hasPassed, labelled, type Report, summaryOf } from './report.js'

const MARKS = { pass: '✅', expected: '☑️', should: '⚠️', must: '❌' }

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
    ...runs.map(verdictOf),
    '',
    row(['Area', ...runs.map(({ name }) => code(name))]),
    row(['---', ...runs.map(() => '---')]),
    ...totals,
    '',
    ...runs.flatMap((run) => detailsIn(run, ROOM_FOR_DETAILS / runs.length)),
  ].join('\n')
}

function verdictOf(run: Report): string {
  const version = run.suiteVersion === undefined ? '' : `, with suite ${code(run.suiteVersion)}`
  return `- ${code(run.name)} **${hasPassed(run) ? 'passed' : 'failed'}**: ${code(summaryOf(run))}${version}`
}

/** New failures come first, so that they are the last to be left out. */
function detailsIn(run: Report, room: number): string[] {
  const { unexpected, expected } = groupsOf(run)
  const section = (title: string, blocks: readonly string[]): string[] => {
    const shown = blocks.filter(({ length }) => (room -= length + 1) >= 0)
    const more = blocks.length - shown.length
    const rest = more > 0 ? [`And ${more} more, which the HTML report has.`, ''] : []
    return blocks.length > 0 ? [`### ${code(run.name)}: ${title}`, '', ...shown, '', ...rest] : []
  }
  return [
    ...section(
      'Failures, by rule',
      unexpected.map((group) => blockOf(group, run)),
    ),
    ...noticesOf(run).flatMap(({ title, items }) =>
      section(
        title,
        items.map((item) => `- ${code(item)}`),
      ),
    ),
    ...section(
      'Expected failures, by rule',
      expected.map((group) => blockOf(group, run)),
    ),
  ]
}

function blockOf(group: Group, run: Report): string {
  const { level, rule, source } = group.example
  const cases = idsByPlace(group, run).flatMap(({ places, ids }) =>
    ids.map((id) => (places ? `${id} (${places})` : id)),
  )
  const lines = [...labelled('source', [source]), ...labelled('cases', cases), ...exampleOf(group.example, run)]
  const summary = `<summary>${level}, ${count(group.ids.length, 'case')}: <code>${markup(rule)}</code></summary>`
  return `<details>${summary}<pre>${lines.map(markup).join('&#10;')}</pre></details>`
}
