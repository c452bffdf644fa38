// Gives each CORS policy of a configuration its engine, and finds which policies are in use.
import type { Engine } from '../../cors/engine.js'
import { engineOf, type WrittenPolicy } from '../../resources/expressions.js'
import { nameOf } from '../../resources/kinds.js'
import type { RoutingTable } from '../../routing/table.js'
import type { Catalog } from '../catalog.js'

const compiled = new WeakMap<WrittenPolicy, Engine>()

/** Compiles each policy object once. Equal policies also share an engine through `shared`, keyed by their JSON. */
export function engineFor(policy: WrittenPolicy, shared?: Map<string, Engine>): Engine {
  let engine = compiled.get(policy)
  if (engine) return engine
  const key = JSON.stringify(policy)
  engine = shared?.get(key) ?? engineOf(policy)
  shared?.set(key, engine)
  compiled.set(policy, engine)
  return engine
}

/** The names of the report-only policies that apply to some rule, listener or Gateway. */
export function reportingPolicies(table: RoutingTable, catalog: Catalog): string[] {
  const reporting = catalog.all('CORSPolicy').filter(({ spec }) => spec.reportOnly)
  if (reporting.length === 0) return []
  const inUse = new Set<Engine | undefined>()
  for (const { destinations } of table.rules) for (const { cors } of destinations) inUse.add(cors)
  for (const binding of table.bindings)
    for (const { defaultPolicy } of [binding, ...binding.listeners.values()]) inUse.add(defaultPolicy?.engine)
  return reporting.filter(({ spec }) => inUse.has(engineFor(spec))).map(nameOf)
}
