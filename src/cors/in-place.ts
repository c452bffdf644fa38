import type { ContinueDecision } from './decision.js'
import type { Engine } from './engine.js'
import { forEachHeader, isCorsHeader, isPolicyHeader, isTimingHeader } from './headers.js'
import { hasName } from '../text/names.js'

/** How to reach the headers of one kind of response. */
export interface HeaderAccess<Target> {
  names(target: Target): Iterable<string>
  get(target: Target, name: string): string
  set(target: Target, name: string, value: string): void
  remove(target: Target, name: string): void
}

/** Gives a response the headers that `responseHeaders` would, and touches none but the policy's own. */
export function applyInPlace<Target>(
  engine: Engine,
  decision: ContinueDecision,
  target: Target,
  access: HeaderAccess<Target>,
): void {
  if (engine.reportsOnly) return
  const timing = engine.policy.allowTiming === true
  const own: string[] = []
  for (const name of access.names(target)) {
    if (isCorsHeader(name) || (timing && isTimingHeader(name))) access.remove(target, name)
    else if (hasName(name, 'vary')) {
      own.push(name, access.get(target, name))
      access.remove(target, name)
    } else if (engine.exposesByName) own.push(name, '')
  }
  forEachHeader(engine.responseHeaders(decision, own), (name, value) => {
    if (!engine.exposesByName || isPolicyHeader(name) || (timing && isTimingHeader(name)))
      access.set(target, name, value)
  })
}
