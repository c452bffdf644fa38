// The headers that cross the gateway, in each direction.
import { type HeaderList, tokens } from '../cors/headers.js'
import { HOP_BY_HOP } from '../http/hop-by-hop.js'
import type { RouteRequest } from '../routing/request.js'
import type { Client, Incoming } from './client.js'

/** Tells which of a few names a header has. Most headers are ruled out by their length and first letter. */
function recognizer(names: Iterable<string>): (name: string) => string | undefined {
  const known = new Map(Array.from(names, (name) => [name, name]))
  const slot = (name: string): number => ((name.length & 31) << 5) | (name.charCodeAt(0) & 31)
  const possible = new Uint8Array(1024)
  for (const name of known.keys()) possible[slot(name)] = 1
  return (name) => (possible[slot(name)] === 1 ? known.get(name.toLowerCase()) : undefined)
}

const FORWARDING = ['forwarded', 'x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host']
const PSEUDO = [':method', ':path', ':scheme', ':authority']

// The gateway answers Expect itself, once a backend is ready for the body.
const inRequest = recognizer([...HOP_BY_HOP, ...FORWARDING, ...PSEUDO, 'host', 'expect', 'content-length', 'cookie'])
const inResponse = recognizer([...HOP_BY_HOP, 'content-length'])

/** Undefined for a request with two Host headers, on which two servers could disagree. */
export function requestHeaders(incoming: Incoming, request: RouteRequest, client: Client): string[] | undefined {
  const { rawHeaders: raw, headers } = incoming
  const http2 = incoming.httpVersionMajor === 2
  let result: string[] = []
  let hosts = 0
  for (let i = 0; i < raw.length; i += 2) {
    // The list has an even length, which its type cannot say.
    const name = raw[i] as string
    const special = inRequest(name)
    if (special === 'host') hosts++
    else if (special === undefined || (special === 'cookie' && !http2) || (special === 'forwarded' && client.trusted)) {
      result.push(name, raw[i + 1] as string)
    }
  }
  if (hosts > 1) return undefined
  result = withoutNominated(result, headers.connection)
  // HTTP/2 may split cookies over several fields, and HTTP/1.1 may not.
  if (http2 && headers.cookie !== undefined) result.push('cookie', headers.cookie)
  if (headers['content-length'] !== undefined) result.push('Content-Length', headers['content-length'])
  if (request.authority !== '') result.push('Host', request.authority)

  const earlier = client.trusted ? headers : undefined
  const chain = earlier?.['x-forwarded-for']
  result.push('X-Forwarded-For', chain ? `${String(chain)}, ${client.address}` : client.address)
  result.push('X-Forwarded-Proto', String(earlier?.['x-forwarded-proto'] ?? client.scheme))
  result.push('X-Forwarded-Host', String(earlier?.['x-forwarded-host'] ?? request.authority))
  return result
}

export interface ResponseHead {
  /** Without Content-Length. */
  readonly headers: string[]
  readonly contentLength: string | undefined
}

/** Undefined for a body in a transfer coding that we would strip the label from, without decoding it. */
export function responseHead(raw: HeaderList): ResponseHead | undefined {
  const headers: string[] = []
  let contentLength: string | undefined
  let connection: string | undefined
  for (let i = 0; i < raw.length; i += 2) {
    // As above.
    const name = raw[i] as string
    const value = raw[i + 1] as string
    const special = inResponse(name)
    if (special === undefined) headers.push(name, value)
    else if (special === 'content-length') contentLength = value
    else if (special === 'connection') connection = connection === undefined ? value : `${connection}, ${value}`
    else if (special === 'transfer-encoding' && !isChunked(value)) return undefined
  }
  return { headers: withoutNominated(headers, connection), contentLength }
}

export function isChunked(transferEncoding: string): boolean {
  return /^\s*chunked\s*$/i.test(transferEncoding)
}

/** Connection lists further headers that are for this hop alone. */
function withoutNominated(headers: string[], connection: string | undefined): string[] {
  if (connection === undefined || connection === 'keep-alive' || connection === 'close') return headers
  const nominated = new Set(tokens(connection.toLowerCase()))
  return headers.filter((_, i) => !nominated.has(headers[i - (i % 2)]?.toLowerCase() ?? ''))
}
