import { withoutFields } from '../headers/list.js'
import type { Fields } from './message.js'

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

/** Less those too that say where a message ends, which we write ourselves. */
export function withoutHopFields(fields: Fields): string[] {
  return withoutFields(fields, (name) => name === 'content-length' || HOP_BY_HOP.has(name))
}
