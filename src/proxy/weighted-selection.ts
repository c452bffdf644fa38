import type { WeightSampler } from '../routing/lookup.js'
import type { Rule } from '../routing/rule.js'

/**
 * Numbers from 0 up to 1, spread evenly even over a few samplers, which random ones are not. Two sequences with different
 * irrational steps do not fall into step with each other.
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
