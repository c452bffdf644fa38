// Parsers of option values. Each error message says what to write instead.
import { once } from 'node:events'
import { createServer, isIP, isIPv4 } from 'node:net'
import { InvalidArgumentError } from 'commander'
import { splitEntries } from '../cors/entry-problems.js'
import { MAX_PORT } from '../cors/origin.js'
import { carriesHttp, isProtocol } from '../http/h1/upgrade.js'
import type { BackendOverride } from '../compile/options.js'

export function refuse(fix: string): never {
  throw new InvalidArgumentError(`Write ${fix}.`)
}

export const wholeNumber =
  (min: number, max: number) =>
  (value: string): number =>
    /^\d+$/.test(value) && Number(value) >= min && Number(value) <= max
      ? Number(value)
      : refuse(`a whole number from ${min} to ${max}`)

/** Port 0 lets the system choose a free port. */
export const port = wholeNumber(0, MAX_PORT)

export function seconds(value: string): number {
  const parsed = /^\d{1,6}(\.\d+)?s?$/.test(value) ? Number.parseFloat(value) : undefined
  return parsed ?? refuse('a number of seconds, such as 5 or 0.5')
}

export function positiveSeconds(value: string): number {
  return seconds(value) || refuse('a number of seconds above 0')
}

/** The Keep-Alive header counts in whole seconds, so it cannot announce less than 1. */
export function idleSeconds(value: string): number {
  return seconds(value) >= 1 ? seconds(value) : refuse('a number of seconds that is at least 1, such as 620')
}

/** K, M and G are powers of 1,024, as in nginx. 0 is refused, since nginx reads it as no limit. */
export function byteSize(value: string): number {
  const [, digits, unit = ''] = /^(\d+)(?:([KMG])(?:iB?)?)?$/i.exec(value) ?? []
  const bytes = Number(digits) * 1024 ** ['', 'K', 'M', 'G'].indexOf(unit.toUpperCase())
  return Number.isSafeInteger(bytes) && bytes > 0
    ? bytes
    : refuse('a whole number of bytes above 0, alone or with K, M or G, such as 10M')
}

export function ipAddress(value: string): string {
  const address = value === 'localhost' ? '127.0.0.1' : value.replace(/^\[(.*)\]$/, '$1')
  return isIP(address) ? address : refuse('an IP address: 127.0.0.1 for this machine alone, 0.0.0.0 for every network')
}

/** `::` means every IPv4 and IPv6 address. On a machine without IPv6 it cannot be bound, so this returns 0.0.0.0. */
export async function bindableHost(host: string): Promise<string> {
  if (host !== '::') return host
  const probe = createServer().listen({ host, port: 0, exclusive: true })
  try {
    await once(probe, 'listening')
    await new Promise((resolve) => probe.close(resolve))
    return host
  } catch {
    return '0.0.0.0'
  }
}

export function cidr(value: string): string {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(value) ?? []
  const valid = isIP(address) !== 0 && Number(bits) <= (isIPv4(address) ? 32 : 128)
  return valid ? value : refuse('an address or a CIDR, such as 10.0.0.0/8')
}

export function ipv4Cidr(value: string): string {
  return /^[\d.]+\/\d+$/.test(value) ? cidr(value) : refuse('an IPv4 CIDR, such as 192.0.2.0/24')
}

export function namespacedName(value: string): string {
  return /^[a-z0-9-]+\/[a-z0-9.-]+$/.test(value) ? value : refuse('NAMESPACE/NAME, such as default/edge')
}

export function dnsName(value: string): string {
  return /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/.test(value)
    ? value
    : refuse('a name of lower-case letters, digits, "-" and "."')
}

export function gatewayName(value: string): string {
  return value.includes('/') ? namespacedName(value) : dnsName(value)
}

export function authority(value: string): string {
  return /^([\w.-]+|\[[\da-f:]+\])(:\d+)?$/i.test(value)
    ? value
    : refuse('a host with no scheme or path, such as api.example')
}

export function httpUrl(value: string): URL {
  const url = /^https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value) : undefined
  if (url?.username || url?.password) refuse('the URL without a user name or password')
  return (
    url ??
    refuse(
      `a URL that begins with http:// or https://${/^[\w.-]+(:\d+)?(\/|$)/.test(value) ? `, as in http://${value}` : ''}`,
    )
  )
}

/** `h2c://` is HTTP/2 without TLS. */
export function upstream(value: string): { url: string; origin: string; basePath: string } {
  if (/^:?\d+$/.test(value)) refuse(`a whole URL: http://localhost:${value.replace(':', '')}`)
  const h2c = /^h2c:\/\//i.test(value)
  const { origin, pathname, search, hash } = httpUrl(h2c ? `http${value.slice(3)}` : value)
  if (search || hash) refuse(`${origin}${pathname}: each request brings its own query`)
  return { url: h2c ? `h2c${origin.slice(4)}` : origin, origin, basePath: pathname.replace(/\/+$/, '') }
}

function backendUrl(value: string): string {
  const { url, basePath } = upstream(value)
  return basePath === '' ? url : refuse(`${url}: paths are forwarded unchanged, and a URLRewrite filter changes them`)
}

export function backend(value: string): BackendOverride {
  const [, namespace, name, servicePort, url] = /^(?:([^/:=]+)\/)?([^/:=]+)(?::(\d+))?=(.+)$/.exec(value) ?? []
  if (!name || !url) refuse('NAME=URL or NAME:PORT=URL, such as api=http://127.0.0.1:3000')
  return { namespace, name, port: servicePort ? port(servicePort) : undefined, url: backendUrl(url) }
}

export function upgrade(value: string): string {
  if (!isProtocol(value)) refuse('a protocol as it stands in an Upgrade header, such as SPDY/3.1')
  return carriesHttp(value)
    ? refuse('another protocol: a tunnel of this one would carry requests past every rule')
    : value
}

export function portMapping(value: string): [number, number] {
  const [, from, to] = /^(\d+)=(\d+)$/.exec(value) ?? []
  return from && to ? [port(from), port(to)] : refuse("the listener's port and the one to bind, such as 443=8443")
}

/** For an option that repeats. One value may also hold several, with commas between them. */
export const listOf =
  <T>(parse: (value: string) => T) =>
  (value: string, earlier?: T[] | true): T[] => [
    ...(Array.isArray(earlier) ? earlier : []),
    ...splitEntries(value).map(parse),
  ]

/** For an option that repeats, and whose values may hold commas. */
export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value]

export function namespace(value: string): string {
  return /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(value) ? value : refuse('the name of a namespace, such as default')
}

export function logFormat(value: string): 'json' | 'text' {
  return value === 'json' || value === 'text' ? value : refuse('json or text')
}
