import { type Binding, formatAddress, type RoutingTable } from '../routing/table.js'
import type { Lookup } from './backends/balancer.js'
import { Balancers } from './backends/balancers.js'
import { bindFault } from './bind-fault.js'
import { trustCheck } from './client.js'
import { Port, type PortContext } from './listeners/port.js'
import type { Observer } from './observer.js'

export interface ProxyOptions {
  readonly observer: Observer
  readonly trustedProxies: readonly string[]
  /** Milliseconds that requests in flight get on a port that the configuration no longer has. */
  readonly drainTimeout: number
  readonly lookup?: Lookup
}

export interface Applied {
  readonly urls: readonly string[]
  /** Why each `address:port` that failed could not be bound. */
  readonly unbound: Readonly<Record<string, string>>
}

/** A port is opened anew when its scheme changes. Several may ask for port 0, and each gets its own. */
const keyOf = (binding: Binding): string =>
  `${binding.scheme} ${formatAddress(binding)} ${binding.port === 0 ? binding.declaredPort : ''}`

/** The listeners and the backend connections that serve a routing table. */
export class Proxy {
  readonly #context: PortContext
  readonly #drainTimeout: number
  readonly #closing = new Map<Port, Promise<void>>()
  #ports = new Map<string, Port>()

  constructor({ observer, trustedProxies, drainTimeout, lookup }: ProxyOptions) {
    this.#context = { observer, balancers: new Balancers(lookup), isTrusted: trustCheck(trustedProxies) }
    this.#drainTimeout = drainTimeout
  }

  /**
   * Serves this table from now on. Requests in flight finish by the one that they began with. If a port cannot be
   * bound, nothing changes, unless `partial` says to serve the rest.
   */
  async apply(table: RoutingTable, partial: boolean): Promise<Applied> {
    const wanted = new Map(table.bindings.map((binding) => [keyOf(binding), binding]))
    const leaving = [...this.#ports].filter(([key]) => !wanted.has(key)).map(([, port]) => port)
    const unbound: Record<string, string> = {}
    const opened = new Map<string, Port>()
    const open = async (key: string, binding: Binding): Promise<void> => {
      const port = new Port(binding, this.#context)
      await port.listen().then(
        () => opened.set(key, port),
        (error: NodeJS.ErrnoException) => (unbound[formatAddress(binding)] = bindFault(binding, error)),
      )
    }
    const arriving = [...wanted].filter(([key]) => !this.#ports.has(key))
    const waitsForOld = ([, { port }]: [string, Binding]): boolean => leaving.some((old) => old.port === port)

    for (const entry of arriving) if (!waitsForOld(entry)) await open(...entry)
    if (!partial && Object.keys(unbound).length > 0) {
      for (const port of opened.values()) this.#retire(port, this.#drainTimeout)
      return { urls: this.#urls(), unbound }
    }
    // From here to the next await is one step, so no request sees half of the change.
    const staying = [...this.#ports].filter(([key]) => wanted.has(key))
    for (const [key, port] of staying) port.update(wanted.get(key) ?? port.binding)
    this.#context.balancers.retain(table.rules)
    const successors = arriving.filter(waitsForOld)
    for (const port of leaving) this.#retire(port, this.#drainTimeout)
    for (const entry of successors) await open(...entry)
    this.#ports = new Map([...staying, ...opened])
    return { urls: this.#urls(), unbound }
  }

  discourage(): void {
    for (const port of this.#ports.values()) port.discourage()
  }

  /** Resolves to whether every request in flight finished within `timeout` milliseconds. */
  async close(timeout: number): Promise<boolean> {
    let whole = true
    const deadline = setTimeout(() => {
      whole = false
      for (const port of this.#closing.keys()) port.destroyConnections()
    }, timeout)
    for (const port of this.#ports.values()) this.#retire(port, timeout)
    this.#ports.clear()
    await Promise.all(this.#closing.values())
    clearTimeout(deadline)
    this.#context.balancers.retain([])
    return whole
  }

  #retire(port: Port, timeout: number): void {
    const deadline = setTimeout(() => port.destroyConnections(), timeout)
    const closed = port.close().finally(() => {
      clearTimeout(deadline)
      this.#closing.delete(port)
    })
    this.#closing.set(port, closed)
  }

  #urls(): string[] {
    return Array.from(
      this.#ports.values(),
      ({ binding, port }) => `${binding.scheme}://${formatAddress({ ...binding, port })}`,
    )
  }
}
