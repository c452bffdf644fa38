// What HTTP says about particular header fields: which are hop-by-hop, which frame a message, and which are lists.
import { hasName, itemAt, withoutFields } from '../headers/list.js'
import { FIELD_VALUE, members, TOKEN } from './grammar.js'
import type { Fields } from './message.js'

/**
 * Returns a function that tells which of these lower-case names a field has, without copying its name to lower case.
 * Most fields are ruled out by their length and first letter. With `underscores`, `x_a` counts as `x-a`.
 */
export function recognizer<Name extends string>(
  names: Iterable<Name>,
  underscores = false,
): (name: string) => Name | undefined {
  const slotOf = (name: string): number => ((name.length & 31) << 5) | (name.charCodeAt(0) & 31)
  const slots = Array.from({ length: 1024 }, (): Name[] | undefined => undefined)
  for (const name of names) (slots[slotOf(name)] ??= []).push(name)
  return (name) => {
    const candidates = slots[slotOf(name)]
    if (candidates === undefined) return undefined
    for (const candidate of candidates) if (hasName(name, candidate)) return candidate
    const dashed = underscores && name.includes('_') ? name.replaceAll('_', '-') : undefined
    return dashed === undefined ? undefined : candidates.find((candidate) => hasName(dashed, candidate))
  }
}

/** Fields that did not come from the HTTP/1.1 parser must pass this check before they are written. */
export function areValidFields(fields: Fields): boolean {
  return fields.every((item, i) => (i % 2 === 0 ? TOKEN : FIELD_VALUE).test(item))
}

const KEEP_ALIVE: ReadonlySet<string> = new Set(['keep-alive'])
const CLOSE: ReadonlySet<string> = new Set(['close'])

/** What a `Connection` field lists, in lower case. */
export function connectionOptions(value: string): ReadonlySet<string> {
  if (hasName(value, 'keep-alive')) return KEEP_ALIVE
  return hasName(value, 'close') ? CLOSE : new Set(members(value.toLowerCase()))
}

/** The fields that `Connection` marks as hop-by-hop. Undefined for a plain `keep-alive` or `close`, which mark none. */
export function nominatedBy(options: ReadonlySet<string> | undefined): ReadonlySet<string> | undefined {
  return options === KEEP_ALIVE || options === CLOSE ? undefined : options
}

/** Headers that describe one connection, and that a proxy does not pass on (RFC 9110, section 7.6.1). */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
])

/** A filter that set one of these could make the two ends of a connection disagree on where a message ends. */
export function isFramingHeader(name: string): boolean {
  const lower = name.toLowerCase()
  return lower === 'content-length' || lower === 'expect' || (HOP_BY_HOP.has(lower) && !lower.startsWith('proxy-auth'))
}

/** Removes the hop-by-hop fields, and Content-Length too, since we write all framing ourselves. */
export function withoutHopFields(fields: Fields): string[] {
  return withoutFields(fields, (name) => name === 'content-length' || HOP_BY_HOP.has(name))
}

/** Fields whose value is not a list. If one is repeated, only the first counts, as in Node. */
const SINGLE: ReadonlySet<string> = new Set(
  `age authorization content-length content-type etag expires from host if-modified-since if-unmodified-since
  last-modified location max-forwards proxy-authorization referer retry-after server user-agent`.split(/\s+/),
)

/** Each field's value by its lower-case name, with repeats joined. */
export function valuesByName(fields: Fields): Map<string, string> {
  const values = new Map<string, string>()
  for (let i = 0; i < fields.length; i += 2) {
    const name = itemAt(fields, i).toLowerCase()
    const value = itemAt(fields, i + 1)
    const earlier = values.get(name)
    if (earlier === undefined) values.set(name, value)
    else if (!SINGLE.has(name)) values.set(name, earlier + (name === 'cookie' ? '; ' : ', ') + value)
  }
  return values
}

const credentials = recognizer(['authorization', 'proxy-authorization'])

/** These schemes authenticate the connection, not the request (RFC 4559, section 6). */
const CONNECTION_BOUND = /(?:^|,)[ \t]*(?:ntlm|negotiate|nego2|kerberos)(?![\w-])/i

/** Whether a backend may take every later request on this request's connection to be from the same user. */
export function authenticatesConnection(fields: Fields): boolean {
  for (let i = 0; i < fields.length; i += 2) {
    if (credentials(itemAt(fields, i)) && CONNECTION_BOUND.test(itemAt(fields, i + 1))) return true
  }
  return false
}
