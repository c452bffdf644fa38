import type { Engine } from '../../cors/engine.js'
import { nameOf } from '../../resources/kinds.js'
import type { Compiled } from '../compile.js'
import { engineFor } from './engines.js'

/** The names of the report-only policies that apply to some rule, listener or Gateway. */
export function reportingPolicies({ table, surroundings }: Pick<Compiled, 'table' | 'surroundings'>): string[] {
  const reporting = surroundings.catalog.all('CORSPolicy').filter(({ spec }) => spec.reportOnly)
  if (reporting.length === 0) return []
  const inUse = new Set<Engine | undefined>()
  for (const { destinations } of table.rules) for (const { cors } of destinations) inUse.add(cors)
  for (const binding of table.bindings)
    for (const { defaultPolicy } of [binding, ...binding.listeners.values()]) inUse.add(defaultPolicy?.engine)
  return reporting.filter(({ spec }) => inUse.has(engineFor(spec))).map(nameOf)
}
