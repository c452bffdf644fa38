// The text output of `explain --har`.
import { printable } from '../../text/quote.js'
import { grouped, type HarReport, type HarRequest } from './report.js'

/** The most lines of one kind under a heading. The JSON form has every request. */
const MAX_LISTED = 10

const count = (n: number, one: string, many = `${one}s`): string => `${n.toLocaleString('en')} ${n === 1 ? one : many}`

export function formatHarReport({ entries, requests, notes }: HarReport): string {
  const blocked = requests.filter(({ verdict }) => verdict === 'blocked')
  const causes = grouped(blocked, ({ blockedBecause }) => blockedBecause[0] ?? '')
  const others = grouped(
    requests.filter(({ verdict, notes }) => verdict !== 'blocked' && notes.length > 0),
    ({ verdict, notes }) => `${verdict === 'failed' ? 'Failed, but not for CORS' : 'Not known'}. ${notes.join(' ')}`,
  )
  const outcome =
    blocked.length > 0
      ? `BLOCKED: ${blocked.length.toLocaleString('en')}, for ${count(causes.length, 'cause')}.`
      : 'The file shows none as blocked.'
  const lines = [
    `The file has ${count(entries, 'entry', 'entries')}, with ${count(requests.length, 'cross-origin request')}. ${outcome}`,
    ...causes.flatMap(([cause, group], i) => ['', ...formatCause(cause, group, i + 1)]),
    ...others.flatMap(([heading, group]) => ['', heading, ...formatRequests(group).map((line) => `   ${line}`)]),
    ...(notes.length > 0 ? ['', ...notes.map((note) => `Note: ${note}`)] : []),
  ]
  return lines.map(printable).join('\n')
}

/** Requests with one cause may need different changes, as when they come from two pages or match two rules. */
function formatCause(cause: string, requests: readonly HarRequest[], n: number): string[] {
  const byAdvice = grouped(requests, (request) => JSON.stringify([request.origin, formatAdvice(request)]))
  const blocks = byAdvice.slice(0, MAX_LISTED).flatMap(([, group], i) => {
    const [first] = group
    if (!first) return []
    const listed = formatRequests(group).map((line) => `  ${line}`)
    return [...(i > 0 ? [''] : []), `A page on ${first.origin} calls:`, ...listed, ...formatAdvice(first)]
  })
  const unlisted = byAdvice.slice(MAX_LISTED).reduce((sum, [, group]) => sum + group.length, 0)
  return [
    `${n}. The browser stops ${count(requests.length, 'request')}: ${cause}.`,
    ...[...blocks, ...more(unlisted)].map((line) => line && `   ${line}`),
  ]
}

function formatAdvice({ blockedBecause, changes, notes }: HarRequest): string[] {
  // The changes imply the other causes. But where a status is to blame, the console names the check that comes next.
  const inConsole = blockedBecause[0]?.startsWith('the status') ? blockedBecause.slice(1, 2) : []
  return [
    ...inConsole.map((cause) => `Also: ${cause}.`),
    ...(changes.length > 0 ? ['The smallest change:', ...merged(changes).map((change) => `  ${change}`)] : []),
    ...notes.map((note) => `Note: ${note}`),
  ]
}

/** Joins the names that are to be added to Access-Control-Allow-Headers into one line. */
function merged(changes: readonly string[]): string[] {
  const nameIn = (change: string): string | undefined => /^add (\S+) to Access-Control-Allow-Headers$/.exec(change)?.[1]
  const names = changes.flatMap((change) => nameIn(change) ?? [])
  const others = changes.filter((change) => !nameIn(change))
  return names.length > 0 ? [...others, `add ${names.join(', ')} to Access-Control-Allow-Headers`] : others
}

function formatRequests(requests: readonly HarRequest[]): string[] {
  const repeats = grouped(
    requests,
    ({ method, url, step }) => `${method} ${url}${step === 'preflight' ? ', at its preflight' : ''}`,
  )
  return [
    ...repeats
      .slice(0, MAX_LISTED)
      .map(([line, { length }]) => (length > 1 ? `${line} (${count(length, 'time')})` : line)),
    ...more(repeats.slice(MAX_LISTED).reduce((sum, [, { length }]) => sum + length, 0)),
  ]
}

const more = (n: number): string[] => (n > 0 ? [`and ${n.toLocaleString('en')} more, which --format json lists`] : [])
