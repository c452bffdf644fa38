// When less than 1/8 of the file descriptors are free, idle client connections are closed to make way for new ones.
import type { Socket } from 'node:net'
import { freeSockets, socketsAreScarce } from '../runtime/descriptors.js'
import { TICK } from './io/ticker.js'
import type { DownstreamConnection } from './stream.js'

type Connections = ReadonlyMap<Socket, DownstreamConnection | undefined>

/** While at least this many descriptors are free, one search in each tick is enough. */
const NEARLY_NONE = 16

/** A search that finds nothing is not repeated for 1 ms per this many connections, which is far longer than it takes. */
const CONNECTIONS_PER_MILLISECOND = 500

class IdleEviction {
  /** The connections of each listening port. */
  readonly ports = new Set<Connections>()
  #lastSearch = 0
  #nextSearch = 0

  /** Closes idle connections if descriptors are scarce. Returns whether one more client can be accepted. */
  admit(): boolean {
    if (!socketsAreScarce()) return true
    const now = performance.now()
    let closed = 0
    if (now >= this.#nextSearch && (freeSockets() < NEARLY_NONE || now >= this.#lastSearch + TICK)) {
      closed = this.#closeIdle()
      this.#lastSearch = now
      const connections = [...this.ports].reduce((sum, { size }) => sum + size, 0)
      this.#nextSearch = closed > 0 ? 0 : now + connections / CONNECTIONS_PER_MILLISECOND
    }
    return freeSockets() + closed > 0
  }

  #closeIdle(): number {
    let closed = 0
    for (const connections of this.ports) {
      for (const [socket, connection] of connections) {
        if (socket.destroyed || !connection?.idle) continue
        socket.destroy()
        closed++
      }
    }
    return closed
  }
}

/** There is one, since all ports share the process's descriptors. */
export const idleEviction = new IdleEviction()
