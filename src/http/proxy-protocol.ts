// Parses the header with which a layer 4 load balancer begins a connection, to name the client: versions 1 and 2 of
// HAProxy's PROXY protocol. It does no I/O.
import { isIPv4, isIPv6 } from 'node:net'
import { canonicalAddress } from './ip-address.js'

export type ProxyHeader =
  /** `needed` is the least number of bytes, in all, that could change the result. */
  | { readonly kind: 'incomplete'; readonly needed: number }
  /** `detail` is for the log, and has none of the bytes that were sent. */
  | { readonly kind: 'missing' | 'malformed'; readonly detail: string }
  /** There is no `source` if the balancer speaks for itself, as in a health check, or has no IP address to tell. */
  | { readonly kind: 'complete'; readonly length: number; readonly source: string | undefined }

const V1_SIGNATURE = 'PROXY '
const V2_SIGNATURE = '\r\n\r\n\0\r\nQUIT\n'

/** The longest line that version 1 allows, with its CRLF. */
const V1_MAX_LENGTH = 107
const V1_UNKNOWN = /^PROXY UNKNOWN(?: [^\r]*)?\r\n$/
const V1_TCP = /^PROXY TCP([46]) (\S+) (\S+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4})\r\n$/

/** The signature, a byte for the version and command, one for the family and transport, and two for the length. */
const V2_FIXED_LENGTH = 16
const V2_LOCAL = 0x20
const V2_PROXY = 0x21

const UNSPECIFIED = 0x00
const TCP_OVER_IPV4 = 0x11
const TCP_OVER_IPV6 = 0x21
const UNIX_STREAM = 0x31

/** The bytes that both addresses and their ports take. Datagram transports are absent, since they carry no connection. */
const V2_ADDRESS_LENGTHS: ReadonlyMap<number, number> = new Map([
  [TCP_OVER_IPV4, 12],
  [TCP_OVER_IPV6, 36],
  [UNIX_STREAM, 216],
])

/** A TLV begins with one byte for its type and two for its length. */
const TLV_HEAD_LENGTH = 3

const incomplete = (needed: number): ProxyHeader => ({ kind: 'incomplete', needed })
const malformed = (detail: string): ProxyHeader => ({ kind: 'malformed', detail })

/** `bytes` is all that the connection has sent so far. Whatever follows the header is not looked at. */
export function readProxyHeader(bytes: Buffer): ProxyHeader {
  const start = bytes.toString('latin1', 0, V2_SIGNATURE.length)
  if (start.startsWith(V1_SIGNATURE)) return readVersion1(bytes)
  if (start === V2_SIGNATURE) return readVersion2(bytes)
  if (V1_SIGNATURE.startsWith(start) || V2_SIGNATURE.startsWith(start)) return incomplete(bytes.length + 1)
  return {
    kind: 'missing',
    detail:
      'the connection began with no PROXY header; make the balancer send one, or take its address out of --proxy-protocol',
  }
}

function readVersion1(bytes: Buffer): ProxyHeader {
  const length = bytes.subarray(0, V1_MAX_LENGTH).indexOf('\n') + 1
  if (length === 0 && bytes.length < V1_MAX_LENGTH) return incomplete(bytes.length + 1)
  if (length === 0) return malformed(`the PROXY line is over ${V1_MAX_LENGTH} bytes`)
  const line = bytes.toString('latin1', 0, length)
  if (V1_UNKNOWN.test(line)) return { kind: 'complete', length, source: undefined }
  const [, family, from = '', to = '', ...ports] = V1_TCP.exec(line) ?? []
  if (!family || ports.some((port) => Number(port) > 0xffff))
    return malformed('the PROXY line is not TCP4 or TCP6, two addresses, two ports and CRLF')
  const source = [from, to].every((address) => (family === '4' ? isIPv4 : isIPv6)(address)) && canonicalAddress(from)
  return source
    ? { kind: 'complete', length, source }
    : malformed('the PROXY line has an address that is not of its family')
}

function readVersion2(bytes: Buffer): ProxyHeader {
  if (bytes.length < V2_FIXED_LENGTH) return incomplete(V2_FIXED_LENGTH)
  const command = bytes.readUInt8(12)
  const family = bytes.readUInt8(13)
  const length = V2_FIXED_LENGTH + bytes.readUInt16BE(14)
  if (command !== V2_LOCAL && command !== V2_PROXY)
    return malformed('the PROXY header has an unknown version or command')
  if (bytes.length < length) return incomplete(length)
  if (command === V2_LOCAL || family === UNSPECIFIED) return { kind: 'complete', length, source: undefined }

  const block = bytes.subarray(V2_FIXED_LENGTH, length)
  const addressLength = V2_ADDRESS_LENGTHS.get(family)
  if (addressLength === undefined) return malformed('the PROXY header is for neither TCP nor a Unix stream')
  if (block.length < addressLength) return malformed('the PROXY header is too short for its addresses')
  if (!areWholeTlvs(block.subarray(addressLength))) return malformed('a TLV runs past the end of the PROXY header')
  return { kind: 'complete', length, source: sourceOf(family, block) }
}

/** No TLV is used, so only their lengths are read. */
function areWholeTlvs(bytes: Buffer): boolean {
  let at = 0
  while (at + TLV_HEAD_LENGTH <= bytes.length) at += TLV_HEAD_LENGTH + bytes.readUInt16BE(at + 1)
  return at === bytes.length
}

function sourceOf(family: number, block: Buffer): string | undefined {
  if (family === TCP_OVER_IPV4) return block.subarray(0, 4).join('.')
  if (family !== TCP_OVER_IPV6) return undefined
  return canonicalAddress(Array.from({ length: 8 }, (_, i) => block.readUInt16BE(2 * i).toString(16)).join(':'))
}
