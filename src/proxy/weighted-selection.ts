import type { WeightSampler } from '../routing/lookup.js'
import type { Rule } from '../routing/rule.js'

/**
 * Numbers from 0 up to 1, spread evenly even over a few draws, which random ones are not. Two sequences with different
 * irrational steps do not fall into step with each other.
 */
export function evenDraws(step: number): () => number {
  let last = Math.random()
  return () => (last = (last + step) % 1)
}

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2
const draws = new WeakMap<Rule, () => number>()

export const drawForRule: WeightSampler = (rule) => {
  let draw = draws.get(rule)
  if (!draw) draws.set(rule, (draw = evenDraws(GOLDEN_RATIO)))
  return draw()
}
