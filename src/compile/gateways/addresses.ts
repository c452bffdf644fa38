// Which address each Gateway is bound to, and which its status shows.
import { createHash } from 'node:crypto'
import { isIP } from 'node:net'
import type { Gateway } from '../../resources/gateway.js'
import { nameOf } from '../../resources/kinds.js'
import type { Catalog } from '../catalog.js'
import type { CompileOptions } from '../options.js'
import type { Fault, PublishedAddress } from '../status.js'
import { isUnspecified } from '../../routing/address.js'

export interface Placement {
  readonly hosts: readonly string[]
  readonly published: readonly PublishedAddress[]
  readonly fault: Fault | undefined
}

const publish = (value: string): PublishedAddress => ({ type: isIP(value) ? 'IPAddress' : 'Hostname', value })
const boundTo = (hosts: string[]): Placement => ({
  hosts,
  published: hosts.filter((host) => !isUnspecified(host)).map(publish),
  fault: undefined,
})
const unplaced = (reason: string, message: string): Placement => ({
  hosts: [],
  published: [],
  fault: { reason, message },
})
const requestedBy = ({ spec }: Gateway): string[] => spec.addresses?.flatMap(({ value }) => value || []) ?? []

/** `gateways` come oldest first. */
export function placeGateways(
  gateways: readonly Gateway[],
  catalog: Catalog,
  options: CompileOptions,
): Map<Gateway, Placement> {
  const { host, addressPool, publishService } = options
  // A lone Gateway's addresses belong to the load balancer in front of the process, not to this machine.
  const alone = options.gateway !== undefined || (options.source === 'files' && gateways.length === 1)
  const pool = addressPool === undefined ? undefined : allocate(gateways, addressPool)

  const place = (gateway: Gateway): Placement => {
    const requested = requestedBy(gateway)
    if (!alone && gateway.spec.addresses?.some(({ type }) => type !== 'IPAddress')) {
      return unplaced(
        'UnsupportedAddress',
        'only an IPAddress can be bound; write one, or serve it alone with --gateway',
      )
    }
    if (!alone && requested.length > 0) return boundTo(requested)
    if (pool) {
      const address = pool.get(gateway)
      return address
        ? boundTo([address])
        : unplaced('AddressNotAssigned', `${addressPool} is used up; give a larger pool`)
    }
    if (publishService === undefined) {
      return { ...boundTo([host]), ...(requested.length > 0 && { published: requested.map(publish) }) }
    }
    const service = catalog.get('Service', publishService)
    const external = service?.status?.loadBalancer?.ingress?.flatMap(({ ip, hostname }) => ip || hostname || []) ?? []
    const internal = isIP(service?.spec.clusterIP ?? '') ? [service?.spec.clusterIP ?? ''] : []
    const published = (external.length > 0 ? external : internal).map(publish)
    const fault = { reason: 'AddressNotAssigned', message: `there is no Service ${publishService} with an address` }
    return { hosts: [host], published, fault: published.length > 0 ? undefined : fault }
  }
  return new Map(gateways.map((gateway) => [gateway, place(gateway)]))
}

/**
 * A Gateway keeps the address in its status. A new one starts from the hash of its name, so that replicas and
 * restarts agree without talking.
 */
function allocate(gateways: readonly Gateway[], cidr: string): Map<Gateway, string> {
  const toNumber = (ip: string): number => ip.split('.').reduce((sum, octet) => sum * 256 + Number(octet), 0)
  const toText = (n: number): string => [24, 16, 8, 0].map((shift) => (n >>> shift) & 255).join('.')
  const [base = '', bits] = cidr.split('/')
  const block = 2 ** (32 - Number(bits))
  // The first and last addresses of a network are not for hosts.
  const reserved = block > 2 ? 1 : 0
  const first = Math.floor(toNumber(base) / block) * block + reserved
  const size = block - 2 * reserved

  const taken = new Set(gateways.flatMap(requestedBy))
  const given = new Map<Gateway, string>()
  const give = (gateway: Gateway, address: string): void => {
    const offset = toNumber(address) - first
    if (given.has(gateway) || taken.has(address) || !(offset >= 0 && offset < size)) return
    taken.add(address)
    given.set(gateway, address)
  }
  const wanting = gateways.filter((gateway) => requestedBy(gateway).length === 0)
  for (const gateway of wanting) for (const { value } of gateway.status?.addresses ?? []) give(gateway, value)
  for (const gateway of wanting) {
    const start = createHash('sha256').update(nameOf(gateway)).digest().readUInt32BE()
    for (let i = 0; i < size && !given.has(gateway); i++) give(gateway, toText(first + ((start + i) % size)))
  }
  return given
}
