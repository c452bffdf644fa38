// Reads one line of an access log for `corsway suggest`. It may have a prefix, or be another program's line.
import { stripVTControlCharacters } from 'node:util'

/** One line of the access log. A field with an unexpected type is treated as missing. */
export interface LogEntry {
  readonly route: string | undefined
  readonly origin: string | undefined
  readonly method: string | undefined
  readonly path: string | undefined
  readonly status: number | undefined
  readonly cors: string | undefined
  readonly requestMethod: string | undefined
  readonly requestHeaders: readonly string[]
  readonly backendExposed: readonly string[]
  /** Undefined if the line has no such field. */
  readonly backendByWildcard: readonly string[] | undefined
  /** The line has no `credentials` field, so it is a preflight or was written by release 0.1.0. */
  readonly lacksCredentialsField: boolean
  readonly flag: (name: string) => boolean
}

/**
 * The line prefixes of kubectl, stern, Compose, journald, syslog and container runtimes. No other prefix is accepted:
 * another program may log text from a client, who could forge a line that looks like Corsway's.
 */
const TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-][\d:]+)`
const JOURNAL_TIME = String.raw`\w{3} [ \d]\d [\d:.]{8,15}|\w{3} [\d-]{10} [\d:]{8} [\w+-]+|\[[\d .<>*]+\]|\d+\.\d{6}`
const SOURCE = String.raw`\[[\w./ -]+\]|[\w.-]+ +\||(?:${JOURNAL_TIME}|${TIME}) [\w.-]+ [\w./-]+(?:\[\d+\])?:|(?:[a-z\d][a-z\d.-]* ){1,2}[a-z\d][a-z\d-]*`
const PREFIX = new RegExp(String.raw`^\s*(?:(?:${SOURCE}) +)?(?:${TIME} +(?:std(?:out|err) F )?)?(?=\{)`)

/**
 * Returns `cut` for a line that begins as JSON but does not parse, and `other` for one that is not an access log line.
 */
export function entryOf(line: string): LogEntry | 'other' | 'cut' {
  // Compose and stern colour their prefixes. JSON has no raw escape character.
  if (line.includes('\x1b')) line = stripVTControlCharacters(line)
  const start = line.startsWith('{') ? 0 : PREFIX.exec(line.slice(0, 600))?.[0].length
  if (start === undefined) return 'other'
  let fields: Record<string, unknown>
  try {
    // The cast is safe: JSON that begins with a brace is an object.
    fields = JSON.parse(line.slice(start)) as Record<string, unknown>
  } catch {
    return 'cut'
  }
  // Docker's json-file log driver wraps each line in an object.
  if (typeof fields.log === 'string' && 'stream' in fields) return entryOf(fields.log)
  if (fields.msg !== 'request' || typeof fields.status !== 'number') return 'other'
  const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined)
  const texts = (value: unknown): string[] =>
    Array.isArray(value) ? value.filter((item) => typeof item === 'string') : []
  return {
    route: text(fields.route),
    origin: text(fields.origin),
    method: text(fields.method),
    path: text(fields.path),
    status: fields.status,
    cors: text(fields.cors),
    requestMethod: text(fields.requestMethod),
    requestHeaders: texts(fields.requestHeaders),
    backendExposed: texts(fields.backendExposed),
    backendByWildcard: fields.backendByWildcard === undefined ? undefined : texts(fields.backendByWildcard),
    lacksCredentialsField: fields.credentials === undefined,
    flag: (name) => fields[name] === true,
  }
}
