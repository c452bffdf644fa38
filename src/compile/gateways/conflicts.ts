// Finds conflicts between listeners. A Gateway may have thousands through its ListenerSets, so each check is a lookup.
import type { Gateway, GatewayListener, ListenerSet } from '../../resources/gateway.js'
import { type Address, addressesOverlap, formatAddress } from '../../routing/address.js'
import { append } from '../../routing/lists.js'
import type { Fault } from '../status.js'

export const isHttp = ({ protocol }: GatewayListener): boolean => protocol === 'HTTP' || protocol === 'HTTPS'

/** If two listeners of one resource have different protocols on the same port, both are rejected. */
export function protocolConflict(listener: GatewayListener, { spec }: Gateway | ListenerSet): Fault | undefined {
  const other = spec.listeners.find((o) => o.port === listener.port && o.protocol !== listener.protocol && isHttp(o))
  if (!other || !isHttp(listener)) return undefined
  const message = `listener ${other.name} has ${other.protocol} on port ${listener.port} too; give each protocol its own port`
  return { reason: 'ProtocolConflict', message }
}

/** The listeners that take precedence over a ListenerSet's: the Gateway's own, and those of older sets. */
export class EarlierListeners {
  readonly #byPort = new Map<number, { readonly protocol: string; readonly hostnames: Set<string | undefined> }>()

  /** The listener must have no conflict. */
  add(listener: GatewayListener): void {
    if (!isHttp(listener)) return
    const { port, protocol, hostname } = listener
    const sharing = this.#byPort.get(port)
    if (sharing) sharing.hostnames.add(hostname)
    else this.#byPort.set(port, { protocol, hostnames: new Set([hostname]) })
  }

  /** The messages do not name the other ListenerSet, which may belong to another tenant's namespace. */
  conflictWith({ port, protocol, hostname }: GatewayListener): Fault | undefined {
    const sharing = this.#byPort.get(port)
    if (sharing && sharing.protocol !== protocol) {
      const message = `an earlier listener has port ${port} with another protocol; choose another port`
      return { reason: 'ProtocolConflict', message }
    }
    if (!sharing?.hostnames.has(hostname)) return undefined
    const message = `an earlier listener has this hostname on port ${port}; choose another`
    return { reason: 'HostnameConflict', message }
  }
}

/** The addresses that listeners have claimed. A `holder` names a Gateway and its declared port. */
export class AddressClaims {
  readonly #byPort = new Map<number, (Address & { readonly holder: string })[]>()
  readonly #holders = new Set<string>()

  /** The listeners of one holder all have the same addresses, so only the first one's are kept. */
  claim(addresses: readonly Address[], holder: string): void {
    if (this.#holders.has(holder)) return
    this.#holders.add(holder)
    for (const address of addresses) append(this.#byPort, address.port, { ...address, holder })
  }

  conflictWith(addresses: readonly Address[], holder: string): Fault | undefined {
    for (const address of addresses) {
      const other = this.#byPort
        .get(address.port)
        ?.find((one) => one.holder !== holder && addressesOverlap(one, address))
      if (!other) continue
      const message = `${formatAddress(address)} is taken by ${other.holder}; give each its own address or port, or use --gateway`
      return { reason: 'PortUnavailable', message }
    }
    return undefined
  }
}
