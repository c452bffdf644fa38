import type { Engine } from '../../cors/engine.js'
import { engineOf, type WrittenPolicy } from '../../resources/expressions.js'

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
