// Checks that a configuration fits in the heap while it is loaded. Node cannot recover from running out of heap.
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { MEMORY_LIMIT } from './memory.js'

/** The share of the heap that may be live after the files are read. Compiling and serving need the rest. */
const MAX_SHARE = 0.6

/** V8's used heap size includes garbage. Above this share, a garbage collection is forced to find the live size. */
const COLLECT_ABOVE = 0.7

/** What the process needs besides its old generation: Node itself, compiled code, and the young generation. */
const OUTSIDE_HEAP = 48 * 2 ** 20

const megabytes = /max.old.space.size=(\d+)/.exec([...process.execArgv, process.env.NODE_OPTIONS].join(' '))?.[1]

/**
 * The old generation's limit, in bytes. V8's `heap_size_limit` also counts the young generation, which long-lived
 * objects cannot use.
 */
const V8_LIMIT = megabytes ? Number(megabytes) * 2 ** 20 : getHeapStatistics().heap_size_limit * 0.85

/** V8's limit may be above the cgroup's: Node 24 allows 259 MB even in a container of 128 MiB. */
export const HEAP_LIMIT = Math.min(V8_LIMIT, Math.max(MEMORY_LIMIT - OUTSIDE_HEAP, MEMORY_LIMIT / 2))

const mebibytes = (bytes: number): number => Math.round(bytes / 2 ** 20)

export const EXCEEDS_HEAP =
  HEAP_LIMIT < V8_LIMIT
    ? `does not fit in the container's memory limit of ${mebibytes(MEMORY_LIMIT)} MiB; load less, or raise that limit`
    : `does not fit in a heap of ${mebibytes(HEAP_LIMIT)} MB; load less, or raise NODE_OPTIONS=--max-old-space-size`

let collect: (() => void) | undefined

export function collectGarbage(): void {
  setFlagsFromString('--expose-gc')
  // A flag that is set at run time exposes `gc` only in contexts that are created afterwards.
  collect ??= runInNewContext('gc') as () => void
  collect()
}

/** Whether the heap can take `bytes` more. It may force a garbage collection. */
export function fitsInHeap(bytes: number): boolean {
  const share = (): number => (getHeapStatistics().used_heap_size + bytes) / HEAP_LIMIT
  if (share() < COLLECT_ABOVE) return true
  collectGarbage()
  return share() < MAX_SHARE
}
