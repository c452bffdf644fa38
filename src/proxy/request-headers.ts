// The headers that a backend gets.
import { HOP_BY_HOP, recognizer } from '../http/fields.js'
import { itemAt, joined, withoutFields } from '../headers/list.js'
import type { RequestHead } from '../http/message.js'
import type { Client } from './client.js'

/**
 * Backends use these headers to build links, and some to choose the page. They are passed on only from a trusted proxy.
 */
const DESCRIBE_THE_URL: ReadonlySet<string> = new Set([
  ...['port', 'prefix', 'scheme', 'protocol', 'ssl', 'server', 'uri', 'url', 'path'].map(
    (part) => `x-forwarded-${part}`,
  ),
  ...['forwarded', 'x-original-url', 'x-original-uri', 'x-original-host', 'x-rewrite-url'],
  ...['x-url-scheme', 'x-script-name', 'front-end-https'],
])

/**
 * Backends take these headers for the client's identity (RFC 9440, and Envoy's own). They too are passed on only from a
 * trusted proxy.
 */
const DESCRIBE_THE_CERTIFICATE = ['client-cert', 'client-cert-chain', 'x-forwarded-client-cert']

/** The gateway writes these itself. It answers Expect, once a backend is ready for the body. */
const OWN = [
  'x-forwarded-for',
  'x-forwarded-proto',
  'x-forwarded-host',
  'x-real-ip',
  'host',
  'expect',
  'content-length',
  'cdn-loop',
]

const special = recognizer([...HOP_BY_HOP, ...DESCRIBE_THE_URL, ...DESCRIBE_THE_CERTIFICATE, ...OWN], true)

export function forwardedHeaders({ fields, nominated }: RequestHead, authority: string, client: Client): string[] {
  let result: string[] = []
  let chain, proto, host
  for (let i = 0; i < fields.length; i += 2) {
    const written = itemAt(fields, i)
    const name = special(written)
    const value = itemAt(fields, i + 1)
    if (name === undefined) result.push(written, value)
    // A header with `_` for `-` is dropped even from a trusted proxy, which may have passed it on from its own client.
    else if (!client.trusted || written.includes('_')) continue
    else if (DESCRIBE_THE_URL.has(name) || name === 'x-forwarded-client-cert') result.push(written, value)
    // Where we check certificates ourselves, only our own handshake counts.
    else if (DESCRIBE_THE_CERTIFICATE.includes(name) && !client.validation) result.push(written, value)
    else if (name === 'x-forwarded-for') chain = joined(chain, value)
    else if (name === 'x-forwarded-proto') proto = joined(proto, value)
    else if (name === 'x-forwarded-host') host = joined(host, value)
  }
  if (nominated) result = withoutFields(result, (name) => nominated.has(name))
  if (authority !== '') result.push('Host', authority)
  result.push('X-Forwarded-For', chain ? `${chain}, ${client.lastHop}` : client.lastHop)
  result.push('X-Forwarded-Proto', proto ?? client.scheme)
  result.push('X-Forwarded-Host', host ?? authority)
  result.push('X-Real-IP', client.address)
  if (client.certificate !== undefined) result.push('Client-Cert', `:${client.certificate}:`)
  return result
}

export const dashed = (name: string): string => name.replaceAll('_', '-')

/**
 * Drops a client's headers that differ from one of these only in `_` for `-`, or the reverse. CGI, WSGI, Rack and PHP
 * read both as one name.
 */
export function underscoreVariantRemover(names: readonly string[]): (headers: string[]) => string[] {
  const spellings = new Map<string, string[]>()
  for (const name of names.map((one) => one.toLowerCase())) {
    spellings.set(dashed(name), [...(spellings.get(dashed(name)) ?? []), name])
  }
  return (headers) =>
    withoutFields(headers, (name) => spellings.get(dashed(name))?.some((one) => one !== name) ?? false)
}
