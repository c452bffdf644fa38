import { memoized } from './memo.js'

export interface Origin {
  readonly scheme: string
  readonly host: string
  readonly port: number
  /** The host less its first label, less its first two, and so on. */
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

/** A server hears from the same few origins over and over. */
const MAX_CACHED_ORIGINS = 1024

/** Reads `scheme://host[:port]`. Anything else, a path, userinfo, a list or `null` included, is no origin. */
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
