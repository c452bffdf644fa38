import { markup } from './escape.js'
import { detailsOf, hasPassed, labelOf, type Report, type Result, summaryOf } from './report.js'

const STYLE = `
:root { color-scheme: light dark; font: 14px/1.45 system-ui, sans-serif }
body { margin: 2rem }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #8884; text-align: left; vertical-align: top }
thead th { position: sticky; top: 0; background: Canvas }
tbody th { font: 13px ui-monospace, monospace }
.rule td { padding-top: 1rem; font-weight: 600 }
.rule small { font-weight: 400 }
.pass { color: light-dark(#1a7f37, #56d364) }
.must { background: #cf222e33 }
.should { background: #d4a72c33 }
summary { cursor: pointer }
pre { max-width: 44rem; font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere }
:has(#failures:checked) .clean { display: none }`

/** One page with no script and no link, with a column for each run. */
export function html(runs: readonly Report[]): string {
  const columns = runs.map(({ results }) => new Map(results.map((one) => [labelOf(one), one])))
  const byRule = new Map<string, { first: Result; labels: Set<string> }>()
  for (const one of runs.flatMap(({ results }) => results)) {
    const group = byRule.get(one.level + one.rule) ?? { first: one, labels: new Set<string>() }
    byRule.set(one.level + one.rule, group)
    group.labels.add(labelOf(one))
  }
  const isClean = (label: string): boolean => columns.every((column) => column.get(label)?.passed !== false)
  const row = (label: string): string =>
    `<tr${isClean(label) ? ' class="clean"' : ''}><th>${markup(label)}</th>${columns.map((column) => cell(column.get(label))).join('')}</tr>`
  const groups = Array.from(byRule.values(), ({ first: { level, rule, source }, labels }) => [
    `<tbody${[...labels].every(isClean) ? ' class="clean"' : ''}>`,
    `<tr class="rule"><td colspan="${runs.length + 1}">${level}: ${markup(rule)} <small>${markup(source)}</small></td></tr>`,
    ...[...labels].map(row),
    '</tbody>',
  ])
  const overview = runs.map((run) => {
    const cells = [run.name, hasPassed(run) ? 'passed' : 'failed', summaryOf(run), run.url, run.startedAt]
    return `<tr>${cells.map((text) => `<td>${markup(text)}</td>`).join('')}</tr>`
  })
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>CORS conformance</title><style>${STYLE}</style><h1>CORS conformance</h1>`,
    `<table>${overview.join('')}</table>`,
    '<label><input type="checkbox" id="failures"> Show failures only</label>',
    `<table><thead><tr><th>Case</th>${runs.map(({ name }) => `<th>${markup(name)}</th>`).join('')}</tr></thead>`,
    ...groups.flat(),
    '</table></html>\n',
  ].join('\n')
}

function cell(result: Result | undefined): string {
  if (!result) return '<td>not run</td>'
  if (result.passed) return `<td class="pass" title="${result.received.map(markup).join('&#10;')}">pass</td>`
  const details = detailsOf(result).slice(1).map(markup).join('\n')
  return `<td class="${result.level}"><details><summary>fail</summary><pre>${details}</pre></details></td>`
}
