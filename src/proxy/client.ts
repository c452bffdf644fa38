import { BlockList, isIPv6 } from 'node:net'
import { headerValue } from '../headers/list.js'
import type { Peer } from '../http/stream.js'
import type { RouteRequest } from '../routing/request.js'
import type { PinnedConnections } from './backends/connection-pinning.js'

/** What is known about one client connection. */
export interface Client extends Peer {
  /** Whether it is a `--trusted-proxy`, whose X-Forwarded-* headers count. */
  readonly trusted: boolean
  readonly scheme: 'http' | 'https'
  pinned: PinnedConnections | undefined
}

/** Returns a test for whether an address is among these addresses and CIDR ranges. */
export function trustCheck(trustedProxies: readonly string[]): (address: string) => boolean {
  const family = (address: string): 'ipv4' | 'ipv6' => (isIPv6(address) ? 'ipv6' : 'ipv4')
  const ranges = new BlockList()
  for (const [address = '', bits] of trustedProxies.map((range) => range.split('/'))) {
    if (bits === undefined) ranges.addAddress(address, family(address))
    else ranges.addSubnet(address, Number(bits), family(address))
  }
  return (address) => trustedProxies.length > 0 && ranges.check(address, family(address))
}

function forwarded(request: RouteRequest, client: Client, name: string): string | undefined {
  return client.trusted ? headerValue(request.fields, name)?.split(',')[0]?.trim() : undefined
}

/** The scheme that the browser used, which a trusted proxy in front knows better than we do. */
export function publicScheme(request: RouteRequest, client: Client): string {
  const scheme = forwarded(request, client, 'x-forwarded-proto')?.toLowerCase()
  return scheme === 'http' || scheme === 'https' ? scheme : client.scheme
}

export function publicOrigin(request: RouteRequest, client: Client): string {
  return `${publicScheme(request, client)}://${forwarded(request, client, 'x-forwarded-host') ?? request.authority}`
}
