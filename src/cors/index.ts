import { type AnyRequest, type ContinueDecision, type CorsDecision, withLowerCaseNames } from './decision.js'
import type { CorsPolicy } from './policy.js'
import { compilePolicy } from './compile-policy.js'

export { combinePolicies } from './combine.js'
export type { ContinueDecision, CorsDecision, CorsReason, CorsRequest, RespondDecision } from './decision.js'
export { type CorsPolicy, permissivePolicy } from './policy.js'
export { CorsPolicyError, type CorsPolicyProblem } from './validate.js'

/** A compiled policy. */
export interface Cors {
  allowsOrigin(this: void, origin: string | null | undefined): boolean
  /** GET, HEAD and POST always pass. */
  allowsMethod(this: void, method: string): boolean
  /** Whether a preflight that announces all of these names would pass. */
  allowsHeaders(this: void, names: readonly string[]): boolean
  /** What to do with a request. `ownOrigin` is the server's own origin, which `enforce` lets pass. */
  decide(this: void, request: AnyRequest, ownOrigin?: string): CorsDecision
  /** Returns the headers to send instead of the application's own. Both lists are flat: name, value, name, value. */
  responseHeaders(this: void, decision: ContinueDecision, headers: readonly string[]): string[]
}

/**
 * Checks and compiles a policy.
 *
 * @throws {CorsPolicyError} with every problem of an invalid policy.
 * @example
 * const cors = createCors({ allowOrigins: ['https://*.app.example'] })
 * cors.allowsOrigin('https://eu.app.example') // true
 */
export function createCors(policy: CorsPolicy): Cors {
  const engine = compilePolicy(policy)
  return {
    allowsOrigin: (origin) => typeof origin === 'string' && engine.matchOrigin(origin) !== undefined,
    allowsMethod: engine.preflight.allowsMethod,
    allowsHeaders: engine.preflight.allowsHeaders,
    decide: (request, ownOrigin) => engine.decide(withLowerCaseNames(request), ownOrigin),
    responseHeaders: (decision, headers) => engine.responseHeaders(decision, headers),
  }
}
