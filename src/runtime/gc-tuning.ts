import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'
import { HEAP_LIMIT } from './heap.js'

/** Both halves of it. Four times as much would save a twentieth of the CPU, and make a sidecar a quarter larger. */
const TARGET_SIZE = 8 * 2 ** 20

/** About what a rule itself takes. A collection costs more in a larger heap, and the room is a smaller share of it. */
const BYTES_PER_RULE = 6 * 2 ** 10

/**
 * Once the old generation has no room for all of the young, each collection is a full one. Growth stops only after a
 * doubling has passed this.
 */
const MAX_TARGET_SIZE = HEAP_LIMIT / 16

/** Milliseconds between two looks. */
const INTERVAL = 200

/**
 * Under steady traffic V8 grows its young generation to 32 MB or more. Its limit can be set only as Node starts, but
 * its growth can be stopped, and allowed again once it has shrunk. Whoever gives Node a size of their own keeps that.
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
