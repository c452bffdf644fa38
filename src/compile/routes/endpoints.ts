// Which addresses of a Service's EndpointSlices get requests.
import type { ResourceOf } from '../../resources/kinds.js'
import { type Address, formatAddress } from '../../routing/address.js'

export type ServicePort = ResourceOf<'Service'>['spec']['ports'][number]
type Slice = ResourceOf<'EndpointSlice'>

/**
 * A dual-stack pod is in a slice of each family, and may listen on one alone. The Service's first family is used, or its
 * second if it has no endpoint in the first. In a cluster a name is no endpoint: it would be an ExternalName in disguise.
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

/** The ready ones, or if there are none, those that are terminating and still serve. */
export function endpointsOf(slices: readonly Slice[], port: number, servicePort: ServicePort | undefined): Address[] {
  const ready = new Map<string, Address>()
  const draining = new Map<string, Address>()
  for (const { ports, endpoints } of slices) {
    // A slice's port has the name of the Service's. With no Service to say, it is the same number or the only one.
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
