// Applies a decision to a response that a framework owns, by editing its headers instead of replacing the whole list.
import type { ContinueDecision } from './decision.js'
import type { Engine } from './engine.js'
import { isCorsHeader, isPolicyHeader, isTimingHeader } from './headers.js'
import { forEachHeader, hasName } from '../headers/list.js'

/** Reads and writes the headers of one kind of response, such as Node's or Fetch's. */
export interface HeaderAccess<Target> {
  names(target: Target): Iterable<string>
  get(target: Target, name: string): string
  set(target: Target, name: string, value: string): void
  remove(target: Target, name: string): void
}

/** Has the same result as `Engine.responseHeaders`, but touches only the headers that the policy controls. */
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
