import type { Pool } from '../../http/stream.js'
import type { Balancer } from './balancer.js'
import type { Endpoint } from './endpoint.js'

/**
 * Connection pinning. NTLM and Negotiate authenticate a backend connection, so that connection must serve all later
 * requests of the same client connection, with credentials or without, and nobody else's.
 */
export class PinnedConnections {
  readonly #byBackend = new Map<Balancer, { readonly endpoint: Endpoint; readonly pool: Pool }>()

  /** The endpoint that this client is pinned to, unless it is being avoided. */
  endpointOf(balancer: Balancer, now: number): Endpoint | undefined {
    const endpoint = this.#byBackend.get(balancer)?.endpoint
    return endpoint && endpoint.avoidUntil <= now ? endpoint : undefined
  }

  poolFor(balancer: Balancer, endpoint: Endpoint, pins: boolean): Pool {
    const known = this.#byBackend.get(balancer)
    if (known?.endpoint === endpoint) return known.pool
    if (!pins) return endpoint.pool
    known?.pool.close()
    const pool = endpoint.privatePool()
    this.#byBackend.set(balancer, { endpoint, pool })
    return pool
  }

  close(): void {
    for (const { pool } of this.#byBackend.values()) pool.close()
  }
}

/** The connections that a request of this client may use. */
export function poolFor(
  client: { pinned: PinnedConnections | undefined },
  balancer: Balancer,
  endpoint: Endpoint,
  pins: boolean,
): Pool {
  if (pins) client.pinned ??= new PinnedConnections()
  return client.pinned?.poolFor(balancer, endpoint, pins) ?? endpoint.pool
}
