// The text and Markdown output of `corsway diff`.
import { printable } from '../../text/quote.js'
import type { Change, Direction, Example, ExampleSide, Finding, Report, Served } from './report.js'

const LABELS: Record<Direction, string> = {
  wider: 'WIDER',
  undecided: 'CANNOT DECIDE',
  narrower: 'NARROWER',
  other: 'OTHER',
}

/** GitHub takes a comment of at most 65,536 characters. */
const MAX_MARKDOWN = 60_000

function summaryOf({ counts: { wider, undecided, narrower, other }, changes }: Report): string {
  if (changes.length === 0) return 'No change: every request gets the same verdict as before.'
  const parts = [
    `${wider} wider`,
    ...(undecided > 0 ? [`${undecided} undecided (counted as wider)`] : []),
    `${narrower} narrower`,
    ...(other > 0 ? [`${other} other`] : []),
  ]
  return `Findings: ${parts.join(', ')}.`
}

function titleOf({ gateway, port, host, path: { type, value }, conditions }: Change): string {
  const paths = {
    Exact: value,
    PathPrefix: value === '/' ? 'any path' : `${value} and below`,
    RegularExpression: `paths that match ${value}`,
  }
  const listener = [gateway && `Gateway ${gateway}`, port && `port ${port}`].filter(Boolean).join(', ')
  return [host ?? 'Any host', paths[type], ...conditions].join(', ') + (listener && ` (${listener})`)
}

function servedBy({ listener, route, rule, place, policy }: Served): string {
  const where = route ? `rule ${rule} of ${route} (${place})` : listener ? 'no rule' : 'no listener'
  return route || policy ? `${where}, with ${policy ?? 'no policy'}` : where
}

function outcomeOf({ verdict, answerer, readsHeader }: ExampleSide, { responseHeader }: Example): string {
  if (verdict === 'left-to-backend') return 'left to the backend'
  if (verdict === 'redirected') return 'redirected'
  if (verdict === 'blocked') {
    const how = { preflight: ' at the preflight', enforce: ' with 403', backend: ' at the response' }
    return `blocked${answerer === 'gateway' || answerer === 'redirect' ? '' : how[answerer]}`
  }
  if (responseHeader) return `allowed, with ${responseHeader} ${readsHeader ? 'readable' : 'hidden'}`
  return answerer === 'backend' ? 'allowed' : "allowed to read the gateway's own error"
}

function verdictsOf(example: Example): string {
  const [before, after] = [example.before, example.after].map((side) => outcomeOf(side, example))
  return before === after
    ? `This request is ${after} on both sides:`
    : `This request was ${before}, and is now ${after}:`
}

const commandOf = ({ before, after }: Example): string => after.command ?? before.command ?? ''
const aspectOf = ({ aspect }: Finding): string => aspect.replace('exposed-', 'exposed ')

export function formatText(report: Report): string {
  const lines = report.changes.flatMap((change) => [
    titleOf(change),
    ...(change.before && change.after
      ? [`  Before: ${servedBy(change.before)}`, `  After:  ${servedBy(change.after)}`]
      : []),
    ...change.findings.flatMap((finding) => [
      '',
      `  ${LABELS[finding.direction]}, ${aspectOf(finding)}: ${finding.message}`,
      ...(finding.example ? [`    ${verdictsOf(finding.example)}`, `    ${commandOf(finding.example)}`] : []),
    ]),
    '',
  ])
  return [...lines, summaryOf(report)].map(printable).join('\n')
}

/** Backticks that no run of them in the text can close. */
function fenceFor(text: string, least: number): string {
  return '`'.repeat((text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length + 1), least))
}

/** Only in a code span is text safe from GitHub, which also makes links of URLs, `@names` and `#numbers`. */
function code(text: string): string {
  const fence = fenceFor(text, 1)
  return fence.length > 1 ? `${fence} ${printable(text)} ${fence}` : fence + printable(text) + fence
}

/** A sentence of ours is left as it is. One that may hold text from a manifest, beyond plain words, is not. */
const prose = (text: string): string => (/^(?:[A-Za-z\d ,'-]|[.:](?= |$))*$/.test(text) ? text : code(text))

function markdownOf(change: Change): string {
  const { before, after, findings } = change
  const sides = before && after ? [`Before: ${prose(servedBy(before))}\\\nAfter: ${prose(servedBy(after))}`] : []
  const items = findings.map((finding) => {
    const { direction, message, example } = finding
    const head = `- **${LABELS[direction]}, ${aspectOf(finding)}:** ${prose(message)}`
    if (!example) return head
    const fence = fenceFor(commandOf(example), 3)
    return [head, prose(verdictsOf(example)), `${fence}sh`, printable(commandOf(example)), fence].join('\n  ')
  })
  return [`### ${code(titleOf(change))}`, ...sides, items.join('\n')].join('\n\n')
}

export function formatMarkdown(report: Report): string {
  const blocks = ['## CORS changes', summaryOf(report)]
  let room = MAX_MARKDOWN
  for (const [i, change] of report.changes.entries()) {
    const block = markdownOf(change)
    room -= block.length + 2
    if (room < 0) {
      blocks.push(`Hosts and paths not shown: ${report.changes.length - i}. \`--format text\` lists them all.`)
      break
    }
    blocks.push(block)
  }
  return blocks.join('\n\n')
}
