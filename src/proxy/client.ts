import { BlockList, isIPv6 } from 'node:net'
import { defaultPort, MAX_PORT } from '../cors/origin.js'
import { headerValue } from '../headers/list.js'
import { canonicalAddress } from '../http/ip-address.js'
import type { Fields } from '../http/message.js'
import type { Peer } from '../http/stream.js'
import type { RouteRequest } from '../routing/request.js'
import type { PinnedConnections } from './backends/connection-pinning.js'

/** What is known about who sent a request. */
export interface Client extends Peer {
  /** The client's address. Logs, headers and auth servers all use this one. */
  readonly address: string
  /** The address of whoever wrote the request's headers: the client, or the last HTTP proxy in front of us. */
  readonly lastHop: string
  /** Whether the last hop is a `--trusted-proxy`, whose X-Forwarded-* headers count. */
  readonly trusted: boolean
  readonly scheme: 'http' | 'https'
  pinned: PinnedConnections | undefined
}

/** Returns a test for whether an address is among these addresses and CIDR ranges. */
export function rangeCheck(cidrs: readonly string[]): (address: string) => boolean {
  const family = (address: string): 'ipv4' | 'ipv6' => (isIPv6(address) ? 'ipv6' : 'ipv4')
  const ranges = new BlockList()
  for (const [address = '', bits] of cidrs.map((range) => range.split('/'))) {
    if (bits === undefined) ranges.addAddress(address, family(address))
    else ranges.addSubnet(address, Number(bits), family(address))
  }
  return (address) => cidrs.length > 0 && ranges.check(address, family(address))
}

/** The client of a request that a trusted proxy has forwarded. Pinned connections still belong to the connection. */
class ForwardedClient implements Client {
  readonly address: string
  readonly lastHop: string
  readonly peer: string
  readonly trusted = true
  readonly scheme: Client['scheme']
  readonly servername: Client['servername']
  readonly validation: Client['validation']
  readonly certificate: Client['certificate']
  readonly #connection: Client

  constructor(connection: Client, address: string) {
    this.address = address
    this.lastHop = connection.lastHop
    this.peer = connection.peer
    this.scheme = connection.scheme
    this.servername = connection.servername
    this.validation = connection.validation
    this.certificate = connection.certificate
    this.#connection = connection
  }

  get pinned(): PinnedConnections | undefined {
    return this.#connection.pinned
  }

  set pinned(pinned: PinnedConnections | undefined) {
    this.#connection.pinned = pinned
  }
}

/** Some proxies, such as Azure's Application Gateway, write a port after the address. */
const WITH_PORT = /^(?:\[([^\]]+)\](?::\d+)?|([\d.]+):\d+)$/

/**
 * The client of one request. Behind a trusted proxy it is the rightmost X-Forwarded-For entry that is not itself trusted,
 * since a client can write anything to the left of that. If there is none, or an entry is not an address, it is the
 * last trusted hop that was reached.
 */
export function clientOf(connection: Client, fields: Fields, isTrusted: (address: string) => boolean): Client {
  if (!connection.trusted) return connection
  let { address } = connection
  for (const written of headerValue(fields, 'x-forwarded-for')?.split(',').reverse() ?? []) {
    const entry = written.trim()
    if (entry === '') continue
    const hop = canonicalAddress(entry.replace(WITH_PORT, '$1$2'))
    if (hop === undefined) break
    address = hop
    if (!isTrusted(hop)) break
  }
  return address === connection.address ? connection : new ForwardedClient(connection, address)
}

function forwarded(request: RouteRequest, client: Client, name: string): string | undefined {
  return client.trusted ? headerValue(request.fields, name)?.split(',')[0]?.trim() : undefined
}

/** The scheme that the browser used, which a trusted proxy in front knows better than we do. */
export function publicScheme(request: RouteRequest, client: Client): string {
  const scheme = forwarded(request, client, 'x-forwarded-proto')?.toLowerCase()
  return scheme === 'http' || scheme === 'https' ? scheme : client.scheme
}

/**
 * The port for a redirect that names no port and no scheme. It is the listener's, unless a trusted proxy took the request
 * in another scheme, and so on another port.
 */
export function publicPort(
  request: RouteRequest,
  client: Client,
  listenerPort: number | undefined,
): number | undefined {
  const scheme = publicScheme(request, client)
  if (scheme === client.scheme) return listenerPort
  const inHost = /:(\d+)$/.exec(forwarded(request, client, 'x-forwarded-host') ?? request.authority)?.[1]
  return portOf(forwarded(request, client, 'x-forwarded-port')) ?? portOf(inHost) ?? defaultPort(scheme)
}

function portOf(text = ''): number | undefined {
  return /^[1-9]\d{0,4}$/.test(text) && Number(text) <= MAX_PORT ? Number(text) : undefined
}

export function publicOrigin(request: RouteRequest, client: Client): string {
  return `${publicScheme(request, client)}://${forwarded(request, client, 'x-forwarded-host') ?? request.authority}`
}
