import { socketsAreScarce } from '../../runtime/descriptors.js'
import type { Dialer } from '../io/dial.js'
import type { OutgoingRequest } from '../message.js'
import type { UpstreamCallbacks, UpstreamStream, Pool } from '../stream.js'
import { ticker, TICK, type Ticking } from '../io/ticker.js'
import { type ConnectionOwner, Http1UpstreamConnection } from './upstream-connection.js'

/**
 * We close an idle connection this many milliseconds before the backend's `Keep-Alive` timeout, so that we close first.
 */
const HINT_MARGIN = 2000

const MAX_IDLE_TIME = 600_000

/** Keep-alive HTTP/1.1 connections to one address. */
export class Http1Pool implements Pool, ConnectionOwner, Ticking {
  readonly #dialer: Dialer
  readonly #idleTimeout: number
  /** A stack, so that the extra connections of a burst stay unused and time out. */
  #idle: Http1UpstreamConnection[] = []
  #ticking = false
  #closed = false

  /** With an endless `idleTimeout`, a connection is kept until the backend or `close` ends it. */
  constructor(dialer: Dialer, idleTimeout: number) {
    this.#dialer = dialer
    this.#idleTimeout = idleTimeout
  }

  send(request: OutgoingRequest, callbacks: UpstreamCallbacks, fresh: boolean): UpstreamStream {
    const connection = (fresh ? undefined : this.#takeIdle()) ?? new Http1UpstreamConnection(this.#dialer, this)
    connection.idleTime = 0
    connection.send(request, callbacks)
    return connection
  }

  release(connection: Http1UpstreamConnection, keepAliveHint: string | undefined): void {
    const time = keepAliveHint === undefined ? this.#idleTimeout : this.#idleTimeFor(keepAliveHint)
    // Pinned connections never time out, and no limit counts them, so they are the first to go.
    const hoarded = time === Infinity && socketsAreScarce()
    if (this.#closed || time <= 0 || hoarded) return connection.cancel()
    connection.idleTime = time
    this.#idle.push(connection)
    if (!this.#ticking) ticker.add(this)
    this.#ticking = true
  }

  /**
   * A closed connection is only marked, and skipped later. Removing each of many from the list would take quadratic
   * time.
   */
  forget(connection: Http1UpstreamConnection): void {
    connection.idleTime = 0
  }

  tick(): void {
    const scarce = socketsAreScarce()
    for (const connection of this.#idle) {
      connection.idleTime -= TICK
      if (connection.idleTime <= 0 || scarce) connection.cancel()
    }
    this.#idle = this.#idle.filter(({ idleTime }) => idleTime > 0)
    this.#ticking = this.#idle.length > 0
    if (!this.#ticking) ticker.delete(this)
  }

  close(): void {
    this.#closed = true
    this.#closeIdle()
  }

  /** The pool goes on with new connections. */
  crash(): void {
    this.#closeIdle()
  }

  #closeIdle(): void {
    for (const connection of this.#idle.splice(0)) connection.cancel()
  }

  #takeIdle(): Http1UpstreamConnection | undefined {
    let connection = this.#idle.pop()
    while (connection?.idleTime === 0) connection = this.#idle.pop()
    return connection
  }

  #idleTimeFor(hint: string): number {
    const seconds = /timeout=(\d+)/i.exec(hint)?.[1]
    if (seconds === undefined || this.#idleTimeout === Infinity) return this.#idleTimeout
    return Math.min(Number(seconds) * 1000 - HINT_MARGIN, MAX_IDLE_TIME)
  }
}
