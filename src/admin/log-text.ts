// `--log-format text`: turns each JSON log line into text for a person at a terminal.
import { originProblem } from '../cors/entry-problems.js'
import { printable, shellWord } from '../text/quote.js'

/** The fields of a JSON log line that the text format treats specially. */
interface Line {
  readonly [field: string]: unknown
  readonly level: string
  readonly time: string
  readonly msg: string
  readonly urls?: readonly string[]
  readonly errors?: readonly string[]
  readonly refusedHeaders?: readonly string[]
  readonly requestHeaders?: readonly string[]
}

const DENIAL_TEXT: Record<string, string> = {
  'origin-not-allowed': 'the origin is not allowed',
  'origin-malformed': 'that is not an origin',
  'null-origin-not-allowed': 'the origin null is not allowed',
  'method-not-allowed': 'the method is not allowed',
  'header-not-allowed': 'a header is not allowed',
  'private-network-not-allowed': 'private network access is not allowed',
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''))

/**
 * `byFlags` is true if the policy came from command-line flags. Suggested fixes then name flags, not manifest fields.
 */
export function asText(json: string, byFlags: boolean): string {
  // The cast is safe: the line comes from our own logger.
  const line = JSON.parse(json) as Line
  const time = new Date(line.time).toTimeString().slice(0, 8)
  const [first, ...others] = line.msg === 'request' ? requestLines(line, byFlags) : otherLines(line)
  return `${[`${time} ${first}`, ...others.map((other) => `         ${other}`)].map(printable).join('\n')}\n`
}

function otherLines({ level, msg, urls, errors = [], ...fields }: Line): string[] {
  if (msg === 'listening') {
    const { upstream, policy, routes, reportOnly } = fields
    const what = upstream
      ? `forwarding to ${textOf(upstream)}, with ${textOf(policy)}`
      : `with ${textOf(routes)} route${routes === 1 ? '' : 's'}`
    return [
      `Listening on ${urls?.join(' and ') || 'no port yet'}, ${what}`,
      ...(reportOnly ? [`Report-only: ${textOf(reportOnly)}.`] : []),
    ]
  }
  const details = Object.entries(fields)
    .filter(([name]) => name !== 'time')
    .map(([name, value]) => `${name}: ${textOf(value)}`)
  return [
    `${level === 'info' ? '' : `${level === 'warn' ? 'warning' : level}: `}${msg}${details.length > 0 ? ` (${details.join(', ')})` : ''}`,
    ...errors,
  ]
}

function requestLines(line: Line, byFlags: boolean): string[] {
  const { status, method, path, ms, origin, cors, error, route, requestMethod, requestHeaders = [] } = line
  const asked = `preflight for ${textOf(requestMethod)}${requestHeaders.length > 0 ? ` with ${requestHeaders.join(', ')}` : ''}`
  const parts = [
    status,
    method,
    path,
    origin && `from ${textOf(origin)},`,
    requestMethod && `${asked},`,
    !byFlags && route && `route ${textOf(route)},`,
    `${textOf(ms)} ms`,
  ]
  const denial = DENIAL_TEXT[textOf(cors)]
  const remedies = denial ? remediesOf(line, byFlags) : []
  const remedy = remedies.length > 0 ? ` To allow it, add ${remedies.join(byFlags ? ' ' : ' and ')}` : ''
  return [
    parts.filter(Boolean).map(textOf).join(' '),
    ...(denial ? [`${line.reportOnly ? 'Would be refused' : 'Refused'}: ${denial}.${remedy}`] : []),
    ...(error ? [textOf(error)] : []),
  ]
}

function remediesOf({ cors, origin, refusedMethod, refusedHeaders }: Line, byFlags: boolean): string[] {
  if (cors === 'origin-malformed') return []
  const remedies: string[] = []
  const add = (flag: string, field: string, value?: string): void => {
    if (value === undefined) remedies.push(byFlags ? flag : `${field}: true`)
    else remedies.push(byFlags ? `${flag} ${shellWord(value)}` : `${value} to ${field}`)
  }
  if (cors === 'origin-not-allowed' && originProblem(textOf(origin)))
    add('--allow-origin-pattern', 'allowOriginPatterns', textOf(origin))
  else if (cors === 'origin-not-allowed') add('--allow-origin', 'allowOrigins', textOf(origin))
  if (cors === 'null-origin-not-allowed') add('--allow-null-origin', 'allowNullOrigin')
  if (cors === 'private-network-not-allowed') add('--allow-private-network', 'allowPrivateNetwork')
  if (refusedMethod) add('--allow-method', 'allowMethods', textOf(refusedMethod))
  if (refusedHeaders) add('--allow-header', 'allowHeaders', refusedHeaders.join(','))
  return remedies
}
