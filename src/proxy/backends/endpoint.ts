import type { ConnectionOptions } from 'node:tls'
import { Dialer } from '../../http/io/dial.js'
import { BACKEND_IDLE_TIMEOUT } from '../../http/limits.js'
import { createPool } from '../../http/pool.js'
import type { Pool } from '../../http/stream.js'
import { type Address, formatAddress } from '../../routing/address.js'
import { hashAddress } from './affinity.js'

/** One address of a backend. */
export class Endpoint {
  readonly label: string
  /** The hash of `label`, for session affinity. */
  readonly hash: number
  /** The connections that any client's request may use. */
  readonly pool: Pool
  readonly #dialer: Dialer
  readonly #http2: boolean
  /** The balancer avoids it until this time, on the clock of `performance.now()`. Infinity once it has been removed. */
  avoidUntil = 0
  /** The requests that it has dropped since its last response. */
  drops = 0

  constructor(address: Address, http2: boolean, tls: ConnectionOptions | undefined) {
    this.label = formatAddress(address)
    this.hash = hashAddress(this.label)
    this.#dialer = new Dialer(address.host, address.port, tls)
    this.#http2 = http2
    this.pool = createPool(this.#dialer, http2, BACKEND_IDLE_TIMEOUT)
  }

  /** A pool of the caller's own, whose connections stay open until the caller closes it. */
  privatePool(): Pool {
    return createPool(this.#dialer, this.#http2, Infinity)
  }

  close(): void {
    this.avoidUntil = Infinity
    this.pool.close()
  }
}
