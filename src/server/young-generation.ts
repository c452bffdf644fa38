import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'

/** Both halves of it. Four times as much would save about a twentieth of the CPU. */
const ENOUGH = 8 * 2 ** 20

/** Milliseconds between two looks. */
const INTERVAL = 200

/**
 * Under steady traffic V8 grows its young generation to 32 MB or more. Its limit can be set only as Node starts, but
 * its growth can be stopped, and allowed again once it has shrunk. Whoever gives Node a size of their own keeps that.
 */
export function limitYoungGeneration(): void {
  // So little survives a collection that waking threads to help costs more than the work.
  setFlagsFromString('--no-parallel-scavenge')
  if (/semi.space/.test([...process.execArgv, process.env.NODE_OPTIONS].join())) return
  let growing = true
  const look = (): void => {
    const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0
    if (growing === size < ENOUGH) return
    growing = !growing
    setFlagsFromString(`--semi-space-growth-factor=${growing ? 2 : 1}`)
  }
  look()
  setInterval(look, INTERVAL).unref()
}
