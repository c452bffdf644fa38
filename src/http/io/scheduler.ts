// Batches writes: they go out together once every socket that was ready has been read.
import cluster from 'node:cluster'

export interface Flushable {
  /** What can be done with no system call. It comes for all before the first of them is flushed. */
  prepare?(): void
  flush(): void
}

/**
 * A flush is put off for one new connection for each so many writes of the last, or for this many if that is more. New
 * connections then get about as much of the time as old ones, and a flood of them gets no more.
 */
export const ARRIVAL_SHARE = 8

/** With this many to flush, a turn takes a few milliseconds. */
const LONG_TURN = 128

let waiting: Flushable[] = []
let scheduled = false
let lastFlushed = 0
let arrivals = 0
let arrivalsSeen = 0

/**
 * Flushes once the event loop has read from every socket that was ready. Writes then go out back to back, and a peer is
 * woken once for many of them, which saves a fifth of the CPU under load. With nothing else ready, nothing waits.
 */
export function atEndOfTurn(item: Flushable): void {
  waiting.push(item)
  schedule()
}

/**
 * Node accepts one connection in each turn, so busy clients, who make the turns long, would keep new ones waiting for
 * seconds. So the flush is put off while connections keep coming: peers that get nothing send little, and turns are short.
 */
export function noteArrival(): void {
  arrivals++
  schedule()
}

function schedule(): void {
  if (!scheduled) setImmediate(endTurn)
  scheduled = true
}

function endTurn(): void {
  const share = Math.max(ARRIVAL_SHARE, lastFlushed / ARRIVAL_SHARE)
  if (arrivals === arrivalsSeen || arrivals >= share) return flushAll()
  arrivalsSeen = arrivals
  // A worker is handed its next connection only once the primary has heard that it took the last.
  if (cluster.isWorker && lastFlushed >= LONG_TURN) setTimeout(endTurn, 1)
  else setImmediate(endTurn)
}

function flushAll(): void {
  arrivals = arrivalsSeen = 0
  lastFlushed = 0
  // Either step may add more.
  while (waiting.length > 0) {
    const items = waiting
    waiting = []
    for (const item of items) item.prepare?.()
    for (const item of items) item.flush()
    lastFlushed += items.length
  }
  scheduled = false
}
