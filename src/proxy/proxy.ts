import { randomUUID } from 'node:crypto'
import { onIsolatedFault } from '../http/io/fault-isolation.js'
import { KEEP_ALIVE_TIMEOUT, STALL_TIMEOUT } from '../http/limits.js'
import { addressesOverlap, formatAddress } from '../routing/address.js'
import type { Binding, RoutingTable } from '../routing/table.js'
import { AuthBodyBudget } from './auth/body-budget.js'
import type { Lookup } from './backends/balancer.js'
import { Balancers } from './backends/balancer-set.js'
import { bindFault, Port, type PortContext } from './port.js'
import { rangeCheck } from './client.js'
import { AUTH_TIMEOUT } from './limits.js'
import type { Observer } from './context.js'

/** Plain data, so that it can be sent to a worker. Times are in milliseconds. */
export interface ProxySettings {
  readonly trustedProxies: readonly string[]
  /** The addresses and CIDR ranges whose connections begin with a PROXY header. */
  readonly proxyProtocol?: readonly string[] | undefined
  /** How long requests in flight may take to finish on a port that is closing. */
  readonly drainTimeout: number
  /** Protocols besides WebSocket that a request may switch to. */
  readonly allowedUpgrades?: readonly string[] | undefined
  readonly allowAmbiguousPaths?: boolean | undefined
  /** How long a client or a backend may make no progress with a body. */
  readonly stallTimeout?: number | undefined
  /** How long an idle client connection stays open. */
  readonly idleTimeout?: number | undefined
  /** The most bytes in a request's body. By default there is no limit. */
  readonly maxBodySize?: number | undefined
  /** The most requests in flight to one backend. By default it follows the free descriptors and memory. */
  readonly maxBackendRequests?: number | undefined
  /** How long an auth server may take to answer. */
  readonly authTimeout?: number | undefined
  /** The ceiling on any filter's `forwardBody.maxSize`, in bytes. */
  readonly maxAuthBodySize?: number | undefined
  /** Processes with the same secret can resume each other's TLS sessions. */
  readonly tlsSecret?: string | undefined
}

export interface ProxyOptions extends ProxySettings {
  readonly observer: Observer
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
  readonly #ports = new Map<string, Port>()
  readonly #stopReporting: () => void

  constructor(options: ProxyOptions) {
    const { observer, trustedProxies, drainTimeout, allowedUpgrades = [], tlsSecret, lookup } = options
    this.#context = {
      observer,
      balancers: new Balancers(options.maxBackendRequests, lookup),
      isTrusted: rangeCheck(trustedProxies),
      sendsProxyHeader: options.proxyProtocol?.length ? rangeCheck(options.proxyProtocol) : undefined,
      allowedUpgrades: allowedUpgrades.map((protocol) => protocol.toLowerCase()),
      allowAmbiguousPaths: options.allowAmbiguousPaths ?? false,
      maxBodySize: options.maxBodySize,
      stallTimeout: options.stallTimeout ?? STALL_TIMEOUT,
      idleTimeout: options.idleTimeout ?? KEEP_ALIVE_TIMEOUT,
      authTimeout: options.authTimeout ?? AUTH_TIMEOUT,
      authBodies: new AuthBodyBudget(options.maxAuthBodySize),
      tlsSecret: tlsSecret ?? randomUUID(),
    }
    this.#drainTimeout = drainTimeout
    this.#stopReporting = onIsolatedFault((error) => observer.crashed(error))
  }

  /**
   * Serves this table from now on. A request in flight finishes with the table that it began with. If a port cannot be
   * bound, nothing changes, unless `partial` says to serve the other ports.
   */
  async apply(table: RoutingTable, partial: boolean): Promise<Applied> {
    const wanted = new Map(table.bindings.map((binding) => [keyOf(binding), binding]))
    const leaving = [...this.#ports].filter(([key]) => !wanted.has(key))
    const arriving = [...wanted].filter(([key]) => !this.#ports.has(key)).map(([, binding]) => binding)
    const unbound: Record<string, string> = {}
    const opened: string[] = []
    const open = async (binding: Binding): Promise<void> => {
      const port = new Port(binding, this.#context)
      try {
        await port.server.listen(binding.host, binding.port)
        opened.push(keyOf(binding))
        this.#ports.set(keyOf(binding), port)
      } catch (error) {
        // `listen` fails only with a system error.
        unbound[formatAddress(binding)] = bindFault(binding, error as NodeJS.ErrnoException)
      }
    }
    const refused = (): boolean => !partial && Object.keys(unbound).length > 0

    // A port that needs an old one's address can be opened only after that has been closed, so those go last.
    const displaced = leaving.filter(([, old]) => arriving.some((binding) => addressesOverlap(binding, old.binding)))
    const successors = arriving.filter((binding) => displaced.some(([, old]) => addressesOverlap(binding, old.binding)))
    for (const binding of arriving) if (!successors.includes(binding)) await open(binding)
    const closedEarly = refused() ? [] : displaced
    for (const [key] of closedEarly) this.#retire(key, this.#drainTimeout)
    for (const binding of refused() ? [] : successors) await open(binding)

    if (refused()) {
      for (const key of opened.splice(0)) this.#retire(key, this.#drainTimeout)
      for (const [, old] of closedEarly) await open(old.binding)
    } else {
      // This is one step, so no request sees half of the change.
      for (const [key, port] of this.#ports) port.binding = wanted.get(key) ?? port.binding
      this.#context.balancers.retain(table)
      for (const [key] of leaving) this.#retire(key, this.#drainTimeout)
    }
    return { urls: this.#urls(), unbound }
  }

  /** Asks each client to reconnect after its next response, and so to find another instance. `close` follows in `delay` milliseconds. */
  drain(delay = 0): void {
    for (const { server } of this.#ports.values()) server.drain(delay)
  }

  /** Resolves to whether every request in flight finished within `timeout` milliseconds. */
  async close(timeout: number): Promise<boolean> {
    let whole = true
    const deadline = setTimeout(() => {
      whole = false
      for (const port of this.#closing.keys()) port.server.destroyConnections()
    }, timeout)
    for (const key of this.#ports.keys()) this.#retire(key, timeout)
    await Promise.all(this.#closing.values())
    clearTimeout(deadline)
    this.#context.balancers.retain({ bindings: [], rules: [] })
    this.#stopReporting()
    return whole
  }

  #retire(key: string, timeout: number): void {
    const port = this.#ports.get(key)
    if (!port) return
    this.#ports.delete(key)
    const deadline = setTimeout(() => port.server.destroyConnections(), timeout)
    const closed = port.server.close().finally(() => {
      clearTimeout(deadline)
      this.#closing.delete(port)
    })
    this.#closing.set(port, closed)
  }

  #urls(): string[] {
    return Array.from(
      this.#ports.values(),
      ({ binding, server }) =>
        `${binding.scheme}://${formatAddress({ ...binding, port: server.port ?? binding.port })}`,
    )
  }
}
