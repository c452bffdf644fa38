// Which addresses of a Service's EndpointSlices get requests.
import type { ResourceOf } from '../../resources/kinds.js'
import { type Address, formatAddress } from '../../routing/address.js'

export type ServicePort = ResourceOf<'Service'>['spec']['ports'][number]
type Slice = ResourceOf<'EndpointSlice'>

/**
 * Keeps the slices of one IP family, because a dual-stack pod is in a slice of each but may listen on only one. That is
 * the Service's first family, or its second if the first has no endpoints. In a cluster, FQDN slices are dropped, for
 * the same reason that an ExternalName Service is rejected.
 */
export function ofOneFamily(
  slices: readonly Slice[],
  ipFamilies: readonly string[] | undefined,
  inCluster: boolean,
): Slice[] {
  const hasFamily = ({ addressType }: Slice): boolean => addressType === 'IPv4' || addressType === 'IPv6'
  const families = ipFamilies?.length ? ipFamilies : ['IPv4', 'IPv6']
  const family = families.find((one) =>
    slices.some(({ addressType, endpoints }) => addressType === one && endpoints.length > 0),
  )
  return slices.filter((slice) => (hasFamily(slice) ? slice.addressType === family : !inCluster))
}

/** Returns the ready endpoints or, if there are none, those that are terminating but still serving. */
export function endpointsOf(slices: readonly Slice[], port: number, servicePort: ServicePort | undefined): Address[] {
  const ready = new Map<string, Address>()
  const draining = new Map<string, Address>()
  for (const { ports, endpoints } of slices) {
    // A slice's port is matched to the Service's by name. Without a Service, the port with the same number is used, or
    // else the slice's only port.
    const target = servicePort
      ? ports.find(({ name }) => name === servicePort.name)
      : (ports.find((candidate) => candidate.port === port) ?? (ports.length === 1 ? ports[0] : undefined))
    for (const { addresses, conditions } of endpoints) {
      const [host] = addresses
      if (target?.port === undefined || host === undefined) continue
      const address = { host, port: target.port }
      if (conditions.ready) ready.set(formatAddress(address), address)
      else if (conditions.serving && conditions.terminating) draining.set(formatAddress(address), address)
    }
  }
  return [...(ready.size > 0 ? ready : draining).values()]
}
