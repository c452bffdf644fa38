import type { ReachableBackend } from '../../routing/rule.js'
import { evenDraws } from '../weighted-selection.js'
import type { FilterStep } from './filter.js'

export function requestMirror(backend: ReachableBackend, share: number): FilterStep {
  const draw = evenDraws(Math.SQRT2 - 1)
  return {
    onRequest(passage) {
      const { path, headers } = passage
      if (draw() < share) (passage.mirrors ??= []).push({ backend, path, headers: headers.slice() })
      return undefined
    },
  }
}
