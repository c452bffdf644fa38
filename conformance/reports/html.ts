import { areaOf, areasIn, browserDifferences, totalOf } from './areas.js'
import { markup } from './escape.js'
import { detailsOf, hasPassed, labelOf, type Report, type Result, summaryOf } from './report.js'

const STYLE = `
:root { color-scheme: light dark; font: 14px/1.45 system-ui, sans-serif }
body { margin: 2rem }
table { border-collapse: collapse; margin: .5rem 0 1rem }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #8884; text-align: left; vertical-align: top }
.cases thead th { position: sticky; top: 0; background: Canvas }
.cases tbody th { font: 13px ui-monospace, monospace }
.rule td { padding-top: 1rem; font-weight: 600 }
.rule small { font-weight: 400 }
.pass { background: #2da44e26 }
.must { background: #cf222e44 }
.should { background: #d4a72c44 }
summary { cursor: pointer; padding: .15rem 0 }
pre { max-width: 44rem; font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere }`

/** Failures of one level that are shown without a click. */
const MAX_UNFOLDED = 30

/** One case, in each run. */
interface Row {
  readonly first: Result
  readonly results: readonly (Result | undefined)[]
}

/** One page with no script and no link, with a column for each run: the totals, the failures, and the passes folded. */
export function html(runs: readonly Report[]): string {
  const columns = runs.map(({ results }) => new Map(results.map((one) => [labelOf(one), one])))
  const all = new Map(runs.flatMap(({ results }) => results.map((one) => [labelOf(one), one])))
  const rows = Array.from(all, ([label, first]): Row => ({
    first,
    results: columns.map((column) => column.get(label)),
  }))
  const failing = rows.filter(({ results }) => results.some((one) => one?.passed === false))
  const names = runs.map(({ name }) => `<th>${markup(name)}</th>`).join('')

  const sections = (list: readonly Row[], open: boolean): string[] =>
    areasIn(runs).flatMap((area) => {
      const own = list.filter(({ first }) => areaOf(first) === area)
      const summary = `<summary><strong>${markup(area)}</strong>: ${own.length} case${own.length === 1 ? '' : 's'}</summary>`
      const table = `<table class="cases"><thead><tr><th>Case</th>${names}</tr></thead>${byRule(own)}</table>`
      return own.length > 0 ? `<details${open ? ' open' : ''}>${summary}${table}</details>` : []
    })
  const differences = runs.flatMap((run) =>
    browserDifferences(run).map((line) => `<li>${markup(`${run.name}: ${line}`)}</li>`),
  )
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>CORS conformance</title><style>${STYLE}</style><h1>CORS conformance</h1>`,
    `<table><tr><th>Passed, by area</th>${names}</tr>`,
    ...areasIn(runs).map((area) => {
      const cells = runs.map((run) => totalOf(run, area)).map(({ worst, text }) => `<td class="${worst}">${text}</td>`)
      return `<tr><th>${markup(area)}</th>${cells.join('')}</tr>`
    }),
    `<tr><th>The run</th>${runs.map((run) => (hasPassed(run) ? '<th class="pass">passed</th>' : '<th class="must">failed</th>')).join('')}</tr></table>`,
    '<p>A <span class="must">must</span> is required by Gateway API or Fetch. A <span class="should">should</span> keeps users safe.</p>',
    ...(differences.length > 0 ? ['<h2>Where browsers differ</h2><ul>', ...differences, '</ul>'] : []),
    ...(failing.length > 0 ? ['<h2>Failures</h2>'] : []),
    ...(['must', 'should'] as const).flatMap((level) => {
      const own = failing.filter(({ first }) => first.level === level)
      return own.length > 0 ? [`<h3>${level}</h3>`, ...sections(own, own.length <= MAX_UNFOLDED)] : []
    }),
    '<h2>Passes</h2>',
    ...sections(
      rows.filter((row) => !failing.includes(row)),
      false,
    ),
    '<h2>Runs</h2><table>',
    ...runs.map(
      (run) =>
        `<tr>${[run.name, summaryOf(run), run.url, run.startedAt].map((text) => `<td>${markup(text)}</td>`).join('')}</tr>`,
    ),
    '</table></html>\n',
  ].join('\n')
}

function byRule(rows: readonly Row[]): string {
  const keyOf = ({ first }: Row): string => `${first.level} ${first.rule}`
  // "must" sorts before "should".
  const leaders = new Map(
    rows.toSorted((a, b) => a.first.level.localeCompare(b.first.level)).map((row) => [keyOf(row), row]),
  )
  return Array.from(leaders, ([key, { first, results }]) => {
    const heading = `<tr class="rule"><td colspan="${results.length + 1}">${first.level}: ${markup(first.rule)} <small>${markup(first.source)}</small></td></tr>`
    const lines = rows
      .filter((row) => keyOf(row) === key)
      .map((row) => `<tr><th>${markup(labelOf(row.first))}</th>${row.results.map(cell).join('')}</tr>`)
    return `<tbody>${heading}\n${lines.join('\n')}</tbody>`
  }).join('')
}

function cell(result: Result | undefined): string {
  if (!result) return '<td>not run</td>'
  if (result.passed) return `<td class="pass" title="${result.received.map(markup).join('&#10;')}">pass</td>`
  const details = detailsOf(result).slice(1).map(markup).join('\n')
  return `<td class="${result.level}"><details><summary>fail</summary><pre>${details}</pre></details></td>`
}
