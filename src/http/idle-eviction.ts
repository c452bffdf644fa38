// When less than 1/8 of the file descriptors are free, or no memory is spare, idle client connections are closed to make
// way for new ones.
import type { Socket } from 'node:net'
import { freeSockets, socketsAreScarce } from '../runtime/descriptors.js'
import { memory } from '../runtime/memory.js'
import { TICK } from './io/ticker.js'
import type { DownstreamConnection, DropCause } from './stream.js'

type Connections = ReadonlyMap<Socket, DownstreamConnection | undefined>

/** While at least this many descriptors are free, one search in each tick is enough. */
const NEARLY_NONE = 16

/** A search that finds nothing is not repeated for 1 ms per this many connections, which is far longer than it takes. */
const CONNECTIONS_PER_MILLISECOND = 500

/** This many clients are accepted even with no spare memory, since closing them all would not free enough. */
const MIN_CONNECTIONS = 256

class IdleEviction {
  /** The connections of each listening port. */
  readonly ports = new Set<Connections>()
  #lastSearch = 0
  #nextSearch = 0
  /** The process keeps the memory of the connections that the last search closed, so as many new ones can use it. */
  #vacated = 0

  /** Closes idle connections if that is needed. Returns why one more client cannot be accepted, or undefined if it can. */
  admit(): DropCause | undefined {
    const noMemory = memory.spare === 0 && this.#connections > MIN_CONNECTIONS
    if (!noMemory && !socketsAreScarce()) return undefined
    const now = performance.now()
    let closed = 0
    if (now >= this.#nextSearch && (freeSockets() < NEARLY_NONE || now >= this.#lastSearch + TICK)) {
      closed = this.#closeIdle()
      this.#lastSearch = now
      this.#nextSearch = closed > 0 ? 0 : now + this.#connections / CONNECTIONS_PER_MILLISECOND
      this.#vacated = closed
    }
    if (freeSockets() + closed <= 0) return 'no-descriptors'
    return noMemory && this.#vacated-- <= 0 ? 'no-memory' : undefined
  }

  get #connections(): number {
    return [...this.ports].reduce((sum, { size }) => sum + size, 0)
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
