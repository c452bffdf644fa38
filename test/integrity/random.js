import { createHash } from 'node:crypto'

/** Pseudo-random choices that depend only on `names`, such as a seed and a request's number. */
export function randomFrom(...names) {
  let state = createHash('sha256').update(names.join(' ')).digest().readInt32BE() || 1
  /** Marsaglia's xorshift32, scaled to [0, 1). */
  function next() {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
  const between = (least, most) => least + Math.floor(next() * (most - least + 1))
  return { between, chance: (share) => next() < share, pick: (...values) => values[between(0, values.length - 1)] }
}
