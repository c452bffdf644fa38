import { Engine } from './engine.js'
import { warnOfPartialExpressions } from './expressions/whole-origin.js'
import type { CorsPolicy } from './policy.js'
import { validatePolicy } from './validate.js'

/** Compiles a policy that was passed to the library. It throws for an invalid one, and warns of a likely mistake. */
export function compilePolicy(written: CorsPolicy): Engine {
  const policy = validatePolicy(written)
  warnOfPartialExpressions(policy)
  return new Engine(policy)
}
