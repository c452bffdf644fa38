// Weighted selection of a rule's backends, and of the requests that a mirror gets.
import type { WeightSampler } from '../routing/lookup.js'
import type { Rule } from '../routing/rule.js'

/**
 * Returns numbers in [0, 1) that are spread evenly even over a few calls, which random ones are not. Two sequences with
 * different irrational steps do not correlate.
 */
export function evenSampler(step: number): () => number {
  let last = Math.random()
  return () => (last = (last + step) % 1)
}

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2
const samplers = new WeakMap<Rule, () => number>()

export const sampleForRule: WeightSampler = (rule) => {
  let sample = samplers.get(rule)
  if (!sample) samplers.set(rule, (sample = evenSampler(GOLDEN_RATIO)))
  return sample()
}
