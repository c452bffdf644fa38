import type { ReachableBackend } from '../../routing/rule.js'
import { evenSampler } from '../weighted-selection.js'
import type { FilterStep } from './filter.js'

export function requestMirror(backend: ReachableBackend, share: number): FilterStep {
  const sample = evenSampler(Math.SQRT2 - 1)
  return {
    onRequest(context) {
      const { path, headers } = context
      if (sample() < share) (context.mirrors ??= []).push({ backend, path, headers: headers.slice() })
      return undefined
    },
  }
}
