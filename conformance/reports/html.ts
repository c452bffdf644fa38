import { areaOf, areasIn, totalOf, worstOf } from './areas.js'
import { markup } from './escape.js'
import { byRule, count, failuresOf, type Group, groupBy, ruleKeyOf } from './groups.js'
import { noticesOf } from './notices.js'
import {
  evidenceOf,
  exampleOf,
  hasPassed,
  isExpected,
  placeOf,
  type Report,
  type Result,
  scoreOf,
  summaryOf,
} from './report.js'

const STYLE = `
:root { color-scheme: light dark; font: 14px/1.45 system-ui, sans-serif }
body { margin: 2rem auto; padding: 0 2rem; max-width: 78rem }
table { border-collapse: collapse; margin: .5rem 0 1rem; width: 100%; table-layout: fixed }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #8884; text-align: left; vertical-align: top; overflow-wrap: anywhere }
tr > :first-child { width: 40% }
.rules > thead th { position: sticky; top: 0; background: Canvas }
.rules > tbody > .rule > * { border-bottom: 0 }
.rule small { display: block; font-weight: 400; opacity: .75 }
.rules > tbody > tr > td[colspan] { padding: 0 0 .4rem }
.cases tbody th { font: 13px ui-monospace, monospace }
.pass { background: #2da44e26 }
.must { background: #cf222e44 }
.should { background: #d4a72c44 }
.expected { background: #0969da26 }
summary { cursor: pointer; padding: .15rem .6rem }
.cases summary { padding: 0 }
pre { margin: .5rem .6rem; font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere }`

/** A run, with its results by case. */
interface Column {
  readonly run: Report
  readonly cases: ReadonlyMap<string, readonly Result[]>
}

const pre = (lines: readonly string[]): string => `<pre>${lines.map(markup).join('\n')}</pre>`
/** Each figure on a line of its own, so that a narrow column does not part it from its label. */
const stacked = (figures: string): string => figures.replaceAll(', ', '<br>')
const row = (head: string, cells: readonly string[]): string => `<tr><th>${markup(head)}</th>${cells.join('')}</tr>`
const head = (first: string, runs: readonly Report[]): string =>
  `<thead>${row(
    first,
    runs.map(({ name }) => `<th>${markup(name)}</th>`),
  )}</thead>`

/** One page with no script and no link, with a column for each run: the totals, the failures by rule, and the passes. */
export function html(runs: readonly Report[]): string {
  const columns = runs.map((run) => ({ run, cases: groupBy(run.results, ({ id }) => id) }))
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>CORS conformance</title><style>${STYLE}</style><h1>CORS conformance</h1>`,
    ...totals(runs),
    '<p>A <span class="must">must</span> is required by Gateway API or Fetch. A <span class="should">should</span> keeps users safe.',
    'An <span class="expected">expected</span> failure is in the run\'s expected-failures file.',
    'The totals by area count a case once over HTTP, and once in each browser.</p>',
    ...runs.flatMap(notices),
    ...failures(runs, columns),
    ...passes(runs, columns),
    '<h2>Runs</h2><table>',
    ...runs.map((run) => {
      const facts = [summaryOf(run), run.url, run.startedAt, `suite ${run.suiteVersion ?? 'not recorded'}`]
      return row(run.name, [`<td>${facts.map(markup).join('<br>')}</td>`])
    }),
    '</table></html>\n',
  ].join('\n')
}

function totals(runs: readonly Report[]): string[] {
  const places = new Set(runs.flatMap((run) => run.results.map((one) => placeOf(one, run))))
  const score = (run: Report, place: string): string => {
    const own = run.results.filter((one) => placeOf(one, run) === place)
    return own.length > 0 ? `<td class="${worstOf(own, run)}">${stacked(scoreOf(own))}</td>` : '<td>not run</td>'
  }
  const total = (run: Report, area: string): string => {
    const { worst, text } = totalOf(run, area)
    return `<td class="${worst}">${stacked(text)}</td>`
  }
  return [
    `<table>${head('Passed', runs)}`,
    ...Array.from(places, (place) =>
      row(
        place,
        runs.map((run) => score(run, place)),
      ),
    ),
    row(
      'The run',
      runs.map((run) => (hasPassed(run) ? '<th class="pass">passed</th>' : '<th class="must">failed</th>')),
    ),
    `</table><table>${head('Passed, by area', runs)}`,
    ...areasIn(runs).map((area) =>
      row(
        area,
        runs.map((run) => total(run, area)),
      ),
    ),
    '</table>',
  ]
}

function notices(run: Report): string[] {
  return noticesOf(run).map(({ title, items }) => {
    const list = items.map((item) => `<li>${markup(item)}</li>`).join('')
    return `<h3>${markup(`${run.name}: ${title}`)}</h3><ul>${list}</ul>`
  })
}

function failures(runs: readonly Report[], columns: readonly Column[]): string[] {
  const groups = byRule(runs.flatMap(failuresOf))
  if (groups.length === 0) return []
  return [
    `<h2>Failures, by rule</h2><table class="rules">${head('Rule', runs)}`,
    ...groups.map((group) => ruleRows(group, runs, columns)),
    '</table>',
  ]
}

/** How many cases of the rule each run failed, and under that the cases and one example. A new `must` is unfolded. */
function ruleRows({ example, ids }: Group, runs: readonly Report[], columns: readonly Column[]): string {
  const broken = runs.map((run) => ({
    run,
    own: failuresOf(run).filter((one) => ruleKeyOf(one) === ruleKeyOf(example)),
  }))
  const cells = broken.map(({ run, own }) => {
    const cases = (results: readonly Result[]): number => new Set(results.map(({ id }) => id)).size
    const expected = cases(own.filter((one) => isExpected(one, run)))
    const text = own.length > 0 ? `${count(cases(own), 'case')} failed` : 'no failure'
    return `<td class="${worstOf(own, run)}">${text}${expected > 0 ? `, ${expected} expected` : ''}</td>`
  })
  const all = broken.flatMap(({ run, own }) => own.map((one) => ({ run, one })))
  const unexpected = all.find(({ run, one }) => !isExpected(one, run))
  const shown = unexpected ?? all[0]
  return [
    `<tbody><tr class="rule"><th>${example.level}: ${markup(example.rule)} <small>${markup(example.source)}</small></th>${cells.join('')}</tr>`,
    `<tr><td colspan="${runs.length + 1}"><details${unexpected && example.level === 'must' ? ' open' : ''}>`,
    `<summary>An example, and ${count(ids.length, 'case')}</summary>`,
    shown && pre([...(runs.length > 1 ? [shown.run.name] : []), ...exampleOf(shown.one, shown.run)]),
    `<table class="cases">${caseRows(ids, columns)}</table></details></td></tr></tbody>`,
  ].join('\n')
}

function passes(runs: readonly Report[], columns: readonly Column[]): string[] {
  const failed = new Set(runs.flatMap(failuresOf).map(({ id }) => id))
  const passed = runs.flatMap(({ results }) => results).filter(({ id }) => !failed.has(id))
  const areas = areasIn(runs).flatMap((area) => {
    const own = passed.filter((one) => areaOf(one) === area)
    const bodies = byRule(own).map(({ example: { level, rule, source }, ids }) => {
      const heading = `<td colspan="${runs.length + 1}"><strong>${level}: ${markup(rule)}</strong> <small>${markup(source)}</small></td>`
      return `<tr class="rule">${heading}</tr>\n${caseRows(ids, columns)}`
    })
    const summary = `<summary><strong>${markup(area)}</strong>: ${count(new Set(own.map(({ id }) => id)).size, 'case')}</summary>`
    return own.length > 0
      ? `<details>${summary}<table class="cases">${head('Case', runs)}${bodies.join('\n')}</table></details>`
      : []
  })
  return areas.length > 0 ? ['<h2>Passes</h2>', ...areas] : []
}

const caseRows = (ids: readonly string[], columns: readonly Column[]): string =>
  ids
    .map((id) =>
      row(
        id,
        columns.map(({ run, cases }) => cell(cases.get(id), run)),
      ),
    )
    .join('\n')

/** One case in one run, over HTTP and in each browser. */
function cell(results: readonly Result[] | undefined, run: Report): string {
  if (!results) return '<td>not run</td>'
  const failed = results.filter(({ passed }) => !passed)
  if (failed.length === 0) {
    const seen = results.flatMap((one) => one.received.map((line) => markup(`${placeOf(one, run)}: ${line}`)))
    return `<td class="pass" title="${seen.join('&#10;')}">pass</td>`
  }
  const worst = worstOf(failed, run)
  const summary = `${worst === 'expected' ? 'expected to fail' : 'fails'}: ${failed.map((one) => placeOf(one, run)).join(', ')}`
  const details = failed.map((one) => pre([placeOf(one, run), ...evidenceOf(one)])).join('')
  return `<td class="${worst}"><details><summary>${markup(summary)}</summary>${details}</details></td>`
}
