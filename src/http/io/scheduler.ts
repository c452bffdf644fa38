// The I/O scheduler batches writes, and keeps accepting fair.
//
// Batched writes: nothing is written until the event loop has read from every socket that was ready. The writes then go
// out back to back, and a peer is woken once for many of them. That saves 20% of the CPU under load. With nothing else
// ready, a write waits for no time at all.
//
// Fair accepting: Node accepts one connection in each turn of the event loop. Busy clients make the turns long, so new
// ones would wait for seconds. The flush is therefore put off while connections keep arriving: peers that get nothing
// send little, and the turns stay short.
import cluster from 'node:cluster'
import { type FaultDomain, runIsolated } from './fault-isolation.js'

export interface Flushable extends FaultDomain {
  /** Work that needs no system call. It runs for every item before the first one is flushed. */
  prepare?(): void
  flush(): void
}

/**
 * A flush waits for at most 1 new connection per 8 writes of the previous flush, and for 8 in any case. New connections
 * then get about as much time as established ones, and a flood of them gets no more.
 */
export const WRITES_PER_ACCEPT = 8

/** A flush of this many items means that a turn takes a few milliseconds. */
const LARGE_FLUSH = 128

class IoScheduler {
  #state: 'idle' | 'scheduled' = 'idle'
  #queue: Flushable[] = []
  #lastFlushSize = 0
  /** Connections accepted since the last flush, and how many of them had come by the previous turn. */
  #accepted = 0
  #acceptedBefore = 0

  /** Flushes the item at the end of this turn of the event loop. */
  enqueue(item: Flushable): void {
    this.#queue.push(item)
    this.#schedule()
  }

  onAccept(): void {
    this.#accepted++
    this.#schedule()
  }

  #schedule(): void {
    if (this.#state === 'idle') setImmediate(this.#endTurn)
    this.#state = 'scheduled'
  }

  readonly #endTurn = (): void => {
    const quota = Math.max(WRITES_PER_ACCEPT, this.#lastFlushSize / WRITES_PER_ACCEPT)
    if (this.#accepted === this.#acceptedBefore || this.#accepted >= quota) return this.#flush()
    this.#acceptedBefore = this.#accepted
    // A worker gets its next connection only after a round trip to the primary process, which takes over one turn.
    if (cluster.isWorker && this.#lastFlushSize >= LARGE_FLUSH) setTimeout(this.#endTurn, 1)
    else setImmediate(this.#endTurn)
  }

  #flush(): void {
    this.#accepted = this.#acceptedBefore = this.#lastFlushSize = 0
    // Preparing or flushing one item may enqueue others.
    while (this.#queue.length > 0) {
      const items = this.#queue
      this.#queue = []
      for (const item of items) runIsolated(item, () => item.prepare?.())
      for (const item of items) runIsolated(item, () => item.flush())
      this.#lastFlushSize += items.length
    }
    this.#state = 'idle'
  }
}

/** There is one, since there is one event loop. */
export const scheduler = new IoScheduler()
