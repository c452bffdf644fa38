// Which headers an auth server may set, and how the names in its filter and in its response are matched.
import { withoutFields } from '../../headers/list.js'
import { HOP_BY_HOP, isFramingHeader } from '../../http/fields.js'
import type { Fields } from '../../http/message.js'
import { dashed } from '../request-headers.js'
import type { Edit } from './protocol.js'

/** A test for a lower-case header name. */
type NameTest = (name: string) => boolean

/** The gateway's own account of who the client is. Every auth server is sent these, whatever its filter lists. */
export const CLIENT_IDENTITY: readonly string[] = ['x-real-ip', 'client-cert']

/** The gateway writes these, so only an exact entry of `allowedResponseHeaders` covers one. */
const NEVER_BY_PREFIX = new Set([...CLIENT_IDENTITY, 'x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto'])

/** The host has already chosen the listener, and CDN-Loop counts the gateway's own hops. */
const FIXED = new Set(['host', 'authority', 'cdn-loop'])

/** Whether an auth server may set this lower-case header. */
export function isSettable(name: string): boolean {
  return !FIXED.has(name) && !isFramingHeader(name) && !HOP_BY_HOP.has(name)
}

/** Matches these exact names, and treats `_` and `-` as the same. */
export function among(names: readonly string[]): NameTest {
  const known = new Set(names.map((name) => dashed(name.toLowerCase())).filter(isSettable))
  return (name) => known.has(dashed(name))
}

/** Matches the headers that these entries of `allowedResponseHeaders` copy. A trailing `*` makes an entry a prefix. */
export function copiedBy(entries: readonly string[]): NameTest {
  const prefixes = entries.filter((entry) => entry.endsWith('*')).map((entry) => entry.slice(0, -1))
  const hasPrefix = (name: string): boolean =>
    prefixes.some((prefix) => name.startsWith(prefix)) && !NEVER_BY_PREFIX.has(dashed(name))
  return (name) => (entries.includes(name) || hasPrefix(name)) && isSettable(dashed(name))
}

/** Matches the headers that a client may not send past these entries: the copied ones, with `_` or with `-`. */
export function strippedBy(entries: readonly string[]): NameTest {
  const isCopied = copiedBy(entries.map(dashed))
  return (name) => isCopied(dashed(name))
}

/** An edit that puts `own` in the place of any headers with the same names, and drops the `removed` ones. */
export function replacing(own: Fields, removed: readonly string[] = []): Edit {
  const isGone = among([...removed, ...own.filter((_, i) => i % 2 === 0)])
  return (fields) => [...withoutFields(fields, isGone), ...own]
}
