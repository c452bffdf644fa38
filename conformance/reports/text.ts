import { styleText } from 'node:util'
import { areasIn, totalOf } from './areas.js'
import { visible } from './escape.js'
import { count, type Group, groupsOf, idsByPlace } from './groups.js'
import { noticesOf } from './notices.js'
import { exampleOf, hasPassed, labelled, type Report, type Result, summaryOf } from './report.js'

const COLOURS = { pass: 'green', expected: 'cyan', should: 'yellow', must: 'red', heading: 'bold' } as const

type Paint = (style: keyof typeof COLOURS, line: string) => string

/** Of a line of ids, after its label. */
const WIDTH = 105

/** One character for each case, as it ends. */
export function progressMark({ passed, level }: Result, listed: boolean): string {
  if (passed) return '.'
  if (listed) return 'x'
  return level === 'must' ? 'F' : 'w'
}

/** What is already known comes first, and the totals last, where the eye lands when the output stops. */
export function text(runs: readonly Report[], coloured = false): string {
  const paint: Paint = (style, line) =>
    coloured ? styleText(COLOURS[style], visible(line), { validateStream: false }) : visible(line)
  const lines = runs.flatMap((run) => {
    const { expected, unexpected } = groupsOf(run)
    const section = (title: string, groups: readonly Group[], known: boolean): string[] =>
      groups.length > 0
        ? [paint('heading', `== ${title}`), '', ...groups.flatMap((group) => groupLines(group, run, known, paint))]
        : []
    const areas = areasIn([run])
    const width = Math.max(0, ...areas.map(({ length }) => length))
    return [
      ...section('Expected failures, by rule', expected, true),
      ...section('Failures, by rule', unexpected, false),
      ...noticeLines(run, paint),
      paint('heading', '== Passed, by area'),
      ...areas.map((area) => `  ${area.padEnd(width)}  ${paint(totalOf(run, area).worst, totalOf(run, area).text)}`),
      '',
      ...(run.suiteVersion === undefined ? [] : [visible(`Suite ${run.suiteVersion}`)]),
      paint(hasPassed(run) ? 'pass' : 'must', `${run.name} ${hasPassed(run) ? 'passed' : 'FAILED'}: ${summaryOf(run)}`),
    ]
  })
  return `${lines.join('\n')}\n`
}

export function noticeLines(run: Report, paint: Paint = (_, line) => line): string[] {
  return noticesOf(run).flatMap(({ title, items }) => [
    paint('heading', `== ${title}`),
    ...items.map((item) => `  ${visible(item)}`),
    '',
  ])
}

/** An expected failure has been looked at before, so it gets no example. */
function groupLines(group: Group, run: Report, expected: boolean, paint: Paint): string[] {
  const { level, rule, source } = group.example
  const cases = idsByPlace(group, run).flatMap(({ places, ids }) => wrap(places && `${places}:`, ids))
  const details = [
    ...labelled('source', [source]),
    ...labelled(count(group.ids.length, 'case'), cases),
    ...(expected ? [] : exampleOf(group.example, run)),
  ]
  return [
    paint(expected ? 'expected' : level, `${level.toUpperCase()} ${rule}`),
    ...details.map((line) => `  ${visible(line)}`),
    '',
  ]
}

function wrap(start: string, words: readonly string[]): string[] {
  const lines: string[] = []
  let line = start
  for (const word of words) {
    if (line && line.length + word.length >= WIDTH) {
      lines.push(line)
      line = word
    } else line = line ? `${line} ${word}` : word
  }
  return [...lines, line]
}
