// Assigns each Gateway the addresses that it is bound to, and those that its status publishes.
import { createHash } from 'node:crypto'
import { isIP } from 'node:net'
import type { Gateway } from '../../resources/gateway.js'
import { nameOf } from '../../resources/kinds.js'
import type { Catalog } from '../catalog.js'
import { contained } from '../internal-error.js'
import type { CompileOptions } from '../options.js'
import type { Fault, PublishedAddress } from '../status.js'
import { formatAddress, isUnspecified, NOT_OUR_ADDRESS } from '../../routing/address.js'

export interface AddressAssignment {
  readonly hosts: readonly string[]
  readonly published: readonly PublishedAddress[]
  readonly fault: Fault | undefined
  /** The Service of `--publish-service` and its TCP ports, if the published addresses are that Service's. */
  readonly service?: { readonly name: string; readonly ports: ReadonlySet<number> } | undefined
}

/** Returns a fault if the Gateway's published addresses do not lead to a listener on this port. */
export function whyUnreachable({ service }: AddressAssignment, port: number): Fault | undefined {
  if (!service || service.ports.has(port)) return undefined
  const message =
    `Service ${service.name} has no TCP port ${port}, so clients cannot reach this listener; ` +
    "add that port to the Service, or to the Helm chart's service.extraPorts"
  return { reason: 'Pending', message }
}

const publish = (value: string): PublishedAddress => ({ type: isIP(value) ? 'IPAddress' : 'Hostname', value })
const boundTo = (hosts: string[]): AddressAssignment => ({
  hosts,
  published: hosts.filter((host) => !isUnspecified(host)).map(publish),
  fault: undefined,
})
const unassigned = (reason: string, message: string): AddressAssignment => ({
  hosts: [],
  published: [],
  fault: { reason, message },
})
const requestedBy = ({ spec }: Gateway): string[] => spec.addresses?.flatMap(({ value }) => value || []) ?? []

/** Whether the Gateway asks to be assigned an address: it lists none, or has an entry with no value. */
const wantsAny = ({ spec }: Gateway): boolean => !spec.addresses?.length || spec.addresses.some(({ value }) => !value)

/** `gateways` come oldest first. */
export function assignAddresses(
  gateways: readonly Gateway[],
  catalog: Catalog,
  options: CompileOptions,
): Map<Gateway, AddressAssignment> {
  const { host, addressPool, publishService } = options
  // A lone Gateway's addresses belong to the load balancer in front of the process, not to this machine.
  const alone =
    options.offline === true || options.gateway !== undefined || (options.source === 'files' && gateways.length === 1)
  const pool = addressPool === undefined ? undefined : allocate(gateways, addressPool)

  const assign = (gateway: Gateway): AddressAssignment => {
    const requested = requestedBy(gateway)
    if (!alone && gateway.spec.addresses?.some(({ type }) => type !== 'IPAddress')) {
      return unassigned(
        'UnsupportedAddress',
        'only an IPAddress can be bound; write one, or serve only this Gateway with --gateway',
      )
    }
    // An address that was meant for the cluster alone must not turn out to be public.
    if (gateway.spec.addresses?.some(({ routability }) => routability)) {
      return unassigned(
        'UnsupportedAddress',
        'routability is not supported; remove it, and choose the address yourself',
      )
    }
    const own = alone ? [] : requested
    if (own.length > 0 && !wantsAny(gateway)) return usable(gateway, own, options)
    if (pool) {
      const address = pool.get(gateway)
      return address
        ? usable(gateway, [...own, address], options)
        : unassigned('AddressNotAssigned', `${addressPool} has no free address; give a larger --address-pool`)
    }
    if (own.length > 0) {
      const fault = {
        reason: 'AddressNotAssigned',
        message: 'an address has no value; write one, or give --address-pool',
      }
      return { ...boundTo(own), fault }
    }
    if (publishService === undefined) {
      const assignment = { ...boundTo([host]), ...(requested.length > 0 && { published: requested.map(publish) }) }
      const hasNoAddress =
        options.source === 'cluster' && gateway.spec.addresses?.length && assignment.published.length === 0
      const message = 'an address has no value; write one, or give --address-pool or --publish-service'
      return hasNoAddress ? { ...assignment, fault: { reason: 'AddressNotAssigned', message } } : assignment
    }
    const service = catalog.get('Service', publishService)
    const external = service?.status?.loadBalancer?.ingress?.flatMap(({ ip, hostname }) => ip || hostname || []) ?? []
    const internal = isIP(service?.spec.clusterIP ?? '') ? [service?.spec.clusterIP ?? ''] : []
    const published = (external.length > 0 ? external : internal).map(publish)
    const ports = new Set(service?.spec.ports.filter(({ protocol }) => protocol === 'TCP').map(({ port }) => port))
    const front = service && { name: publishService, ports }
    const missing = requested.find((value) => !external.includes(value) && !internal.includes(value))
    let fault = missing
      ? {
          reason: 'AddressNotUsable',
          message: `Service ${publishService} does not have ${missing}; ask its load balancer for it`,
        }
      : undefined
    if (published.length === 0)
      fault = { reason: 'AddressNotAssigned', message: `there is no Service ${publishService} with an address` }
    return { hosts: [host], published, fault, service: front }
  }
  const failClosed = ({ reason, message }: Fault): AddressAssignment => unassigned(reason, message)
  return new Map(gateways.map((gateway) => [gateway, contained(() => assign(gateway), failClosed)]))
}

/** Assigns these hosts. One that failed to bind because this machine lacks it is a fault, and is not published. */
function usable({ spec }: Gateway, hosts: string[], { unbound, portMap }: CompileOptions): AddressAssignment {
  const isForeign = (host: string): boolean =>
    spec.listeners.some(({ port }) =>
      unbound?.[formatAddress({ host, port: portMap?.[port] ?? port })]?.includes(NOT_OUR_ADDRESS),
    )
  const foreign = hosts.find(isForeign)
  const fault = { reason: 'AddressNotUsable', message: `${foreign} ${NOT_OUR_ADDRESS}; choose one that is` }
  return foreign ? { ...boundTo(hosts.filter((host) => !isForeign(host))), hosts, fault } : boundTo(hosts)
}

/**
 * Allocates addresses from the pool. A Gateway keeps the address in its status. For a new one, the search starts at the
 * hash of its name, so that replicas and restarts choose the same address without coordination.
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
  const wanting = gateways.filter(wantsAny)
  for (const gateway of wanting) for (const { value } of gateway.status?.addresses ?? []) give(gateway, value)
  for (const gateway of wanting) {
    const start = createHash('sha256').update(nameOf(gateway)).digest().readUInt32BE()
    for (let i = 0; i < size && !given.has(gateway); i++) give(gateway, toText(first + ((start + i) % size)))
  }
  return given
}
