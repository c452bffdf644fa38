// A configuration that does not fit must be refused: Node cannot recover from a full heap.
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

/** The share of the heap that may be in use when files have been read. Compiling and serving them need the rest. */
const MAX_SHARE = 0.6

/** What is in use includes garbage. Only above this share is it worth a collection to learn how much. */
const COLLECT_ABOVE = 0.7

const megabytes = /max.old.space.size=(\d+)/.exec([...process.execArgv, process.env.NODE_OPTIONS].join(' '))?.[1]

/** In bytes. V8's own figure includes the young generation, which long-lived objects cannot use. */
export const HEAP_LIMIT = megabytes ? Number(megabytes) * 2 ** 20 : getHeapStatistics().heap_size_limit * 0.85

export const EXCEEDS_HEAP = `does not fit in a heap of ${Math.round(HEAP_LIMIT / 2 ** 20)} MB; load less, or raise NODE_OPTIONS=--max-old-space-size`

let collect: (() => void) | undefined

/** Whether this many more bytes fit. */
export function fitsInHeap(bytes: number): boolean {
  const share = (): number => (getHeapStatistics().used_heap_size + bytes) / HEAP_LIMIT
  if (share() < COLLECT_ABOVE) return true
  setFlagsFromString('--expose-gc')
  // That flag puts the function in each new context.
  collect ??= runInNewContext('gc') as () => void
  collect()
  return share() < MAX_SHARE
}
