import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'
import { HEAP_LIMIT } from './heap.js'

/** The target size of V8's two semi-spaces together. */
const TARGET_SIZE = 8 * 2 ** 20

/** The target grows by about the memory of each rule, because a scavenge costs more in a larger heap. */
const BYTES_PER_RULE = 6 * 2 ** 10

/**
 * The highest target. If the old generation cannot hold the whole young one, every collection becomes a full one, and
 * V8 may double the size once more after it has reached the target.
 */
const MAX_TARGET_SIZE = HEAP_LIMIT / 16

/** Milliseconds between two checks of the young generation's size. */
const INTERVAL = 200

/**
 * Trades a little CPU for memory. Under steady traffic, V8 grows its young generation to 32 MB or more. Its limit can
 * be set only as Node starts, so this stops its growth at a target, and allows it again once it has shrunk. That saves
 * 14 MB within half a minute of load on Node 24. A size that the operator gives to Node is left alone.
 */
export function tuneGarbageCollector(rules: () => number): void {
  // Each HTTP/2 stream leaves native memory that only a full collection frees. V8 would let the old generation grow
  // fourfold before one. This saves about 60 MB under HTTP/2 load on Node 24.
  setFlagsFromString('--heap-growing-percent=40')
  if (/semi.space/.test([...process.execArgv, process.env.NODE_OPTIONS].join())) return
  let growing = true
  const look = (): void => {
    const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0
    const wanted = Math.max(TARGET_SIZE, Math.min(rules() * BYTES_PER_RULE, MAX_TARGET_SIZE))
    if (growing === size < wanted) return
    growing = !growing
    setFlagsFromString(`--semi-space-growth-factor=${growing ? 2 : 1}`)
  }
  look()
  setInterval(look, INTERVAL).unref()
}
