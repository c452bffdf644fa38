// When descriptors are scarce, idle clients give theirs up to new ones.
import type { Socket } from 'node:net'
import { freeSockets, socketsAreScarce } from '../runtime/descriptors.js'
import type { DownstreamConnection } from './stream.js'
import { TICK } from './io/ticker.js'

/** Those of each listening port. */
export const clientSockets = new Set<ReadonlyMap<Socket, DownstreamConnection | undefined>>()

/** With more sockets free than this, a look now and then is enough. */
const LAST_FEW = 16

/** After a look in vain, the next waits a millisecond for each so many connections: far longer than a look takes. */
const CONNECTIONS_FOR_EACH_MILLISECOND = 500

let lastSearch = 0
let nextSearch = 0

/** Returns whether one more client can be taken. */
export function evictIdleIfNeeded(): boolean {
  if (!socketsAreScarce()) return true
  const now = performance.now()
  let closed = 0
  if (now >= nextSearch && (freeSockets() < LAST_FEW || now >= lastSearch + TICK)) {
    closed = closeIdle()
    lastSearch = now
    const connections = [...clientSockets].reduce((sum, { size }) => sum + size, 0)
    nextSearch = closed > 0 ? 0 : now + connections / CONNECTIONS_FOR_EACH_MILLISECOND
  }
  return freeSockets() + closed > 0
}

function closeIdle(): number {
  let closed = 0
  for (const sockets of clientSockets) {
    for (const [socket, connection] of sockets) {
      if (socket.destroyed || !connection?.idle) continue
      socket.destroy()
      closed++
    }
  }
  return closed
}
