import { defaultPort, MAX_ORIGIN_LENGTH } from './origin.js'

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
