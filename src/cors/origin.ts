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

/** An entry of `allowOrigins` or `allowOriginPatterns`, other than `*` alone. */
export interface OriginPattern {
  readonly source: string
  readonly scheme: string
  /** In lower case, with its wildcards. */
  readonly host: string
  readonly ports: readonly number[] | 'any'
}

/** What the CRD accepts in `allowOrigins`. */
export const CRD_ORIGIN = /^(\*|https?:\/\/(\*|(\*\.)?[a-zA-Z0-9-]+(\.[a-zA-Z0-9-]+)*)(:[0-9]{1,5})?)$/

export const MAX_CRD_ORIGIN_LENGTH = 253

/** Each extra `*` in a label multiplies the worst-case backtracking by the length of the label. */
export const MAX_WILDCARDS_IN_LABEL = 3

export const ORIGIN_PATTERN =
  /^([a-zA-Z][a-zA-Z\d+.-]*):\/\/([\w*-]+(?:\.[\w*-]+)*|\[[\da-fA-F:.]+\])(?::(\*|\[\*\]|\d{1,5}|\[ *\d{1,5}(?: *, *\d{1,5})* *\]))?$/

export function parseOriginPattern(source: string): OriginPattern | undefined {
  const parts = source.length > MAX_ORIGIN_LENGTH ? null : ORIGIN_PATTERN.exec(source)
  if (!parts) return undefined
  const [, scheme = '', written = '', port] = parts.map((part) => part?.toLowerCase())
  const host = written.startsWith('[') ? canonicalIpv6(written) : written
  if (host === undefined) return undefined
  if (port === undefined) return { source, scheme, host, ports: [defaultPort(scheme)] }
  return { source, scheme, host, ports: port.includes('*') ? 'any' : port.replace(/[[\]]/g, '').split(',').map(Number) }
}

/** A browser sends an IPv6 address in its canonical form, so the pattern is converted to that form. */
function canonicalIpv6(literal: string): string | undefined {
  return URL.canParse(`http://${literal}`) ? new URL(`http://${literal}`).hostname : undefined
}

/** The labels to the right of the last wildcard: what every matching host must end in. */
export function fixedSuffix(host: string): string {
  const dot = host.indexOf('.', host.lastIndexOf('*'))
  return dot < 0 ? '' : host.slice(dot + 1)
}

/**
 * Whether a pattern's host has only numbers and wildcards, as in `192.168.*.*`. Such a pattern must match only IP
 * addresses, because anyone can name a host `192.168.a.test`.
 */
export function isAddressPattern(host: string): boolean {
  return /^[\d*.]+$/.test(host) && (/\d/.test(host) || host === '*.*.*.*')
}
