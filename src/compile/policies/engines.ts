// Gives each CORS policy of a configuration its engine, and finds which policies are in use.
import type { Engine } from '../../cors/engine.js'
import { engineOf, type WrittenPolicy } from '../../resources/expressions.js'
import { nameOf } from '../../resources/kinds.js'
import type { RoutingTable } from '../../routing/table.js'
import type { Catalog } from '../catalog.js'

const compiled = new WeakMap<WrittenPolicy, Engine>()
const problems = new WeakMap<Engine, string>()

/** Compiles each policy object once. Equal policies also share an engine through `shared`, keyed by their JSON. */
export function engineFor(policy: WrittenPolicy, shared?: Map<string, Engine>): Engine {
  let engine = compiled.get(policy)
  if (engine) return engine
  const key = JSON.stringify(policy)
  engine = shared?.get(key) ?? compileOrClose(policy)
  shared?.set(key, engine)
  compiled.set(policy, engine)
  return engine
}

/** A policy with an expression that does not compile fails closed: it allows no origin. */
function compileOrClose(policy: WrittenPolicy): Engine {
  let problem: string | undefined
  const engine = engineOf(policy, (message) => (problem ??= message))
  if (problem === undefined) return engine
  const closed = engineOf({ enforce: policy.enforce, reportOnly: policy.reportOnly })
  problems.set(closed, problem)
  return closed
}

/** Why a policy failed to compile. It compiles nothing, so a policy that was never used has no problem. */
export function problemOf(policy: WrittenPolicy): string | undefined {
  const engine = compiled.get(policy)
  return engine && problems.get(engine)
}

/** The names of the report-only policies that apply to some rule, listener or Gateway. */
export function reportingPolicies(table: RoutingTable, catalog: Catalog): string[] {
  const reporting = catalog.all('CORSPolicy').filter(({ spec }) => spec.reportOnly && compiled.has(spec))
  if (reporting.length === 0) return []
  const inUse = new Set<Engine | undefined>()
  for (const { destinations } of table.rules) for (const { cors } of destinations) inUse.add(cors)
  for (const binding of table.bindings)
    for (const { defaultPolicy } of [binding, ...binding.listeners.values()]) inUse.add(defaultPolicy?.engine)
  return reporting.filter(({ spec }) => inUse.has(engineFor(spec))).map(nameOf)
}
