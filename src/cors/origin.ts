// Parses origins, and the origin patterns that a policy lists.
import { memoized } from './memo.js'

export interface Origin {
  readonly scheme: string
  readonly host: string
  readonly port: number
  /** The parent domains, longest first: `b.test` and `test` for the host `a.b.test`. */
  readonly parents: readonly string[]
}

/** The port of an origin whose scheme has no default, such as `capacitor://localhost`. */
export const NO_PORT = -1

export const MAX_PORT = 65535

/** A DNS name of 253 characters, with room for a scheme and a port. It bounds the work done on any `Origin`. */
export const MAX_ORIGIN_LENGTH = 320

const SERIALIZED_ORIGIN = /^([a-z][a-z\d+.-]*):\/\/([\w-]+(?:\.[\w-]+)*\.?|\[[\da-f:.]+\])(?::([1-9]\d{0,4}))?$/i

export function defaultPort(scheme: string): number {
  return scheme === 'https' ? 443 : scheme === 'http' ? 80 : NO_PORT
}

/**
 * Parsed origins are cached, because a server sees the same few again and again. A key may keep alive the text that it
 * was sliced from, which is up to 4 KiB in the gateway's HTTP/1.1 reader.
 */
const MAX_CACHED_ORIGINS = 1024

/** Parses `scheme://host[:port]`. Returns undefined for anything else, such as a path, userinfo, a list or `null`. */
export const parseOrigin = memoized(MAX_CACHED_ORIGINS, (value): Origin | undefined => {
  const parts = value.length > MAX_ORIGIN_LENGTH ? null : SERIALIZED_ORIGIN.exec(value)
  if (!parts) return undefined
  const scheme = parts[1]?.toLowerCase() ?? ''
  const host = parts[2]?.toLowerCase() ?? ''
  const port = parts[3] === undefined ? defaultPort(scheme) : Number(parts[3])
  const parents = []
  for (let dot = host.indexOf('.'); dot > 0; dot = host.indexOf('.', dot + 1)) parents.push(host.slice(dot + 1))
  return port > MAX_PORT ? undefined : { scheme, host, port, parents }
})

export function isSameOrigin(first: string, second: string): boolean {
  const a = parseOrigin(first)
  const b = parseOrigin(second)
  return a !== undefined && b !== undefined && a.scheme === b.scheme && a.host === b.host && a.port === b.port
}
