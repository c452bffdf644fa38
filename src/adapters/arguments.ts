// Checks the arguments that every adapter takes: a policy or a function that chooses one, and the options.
import type { Engine } from '../cors/engine.js'
import type { CorsPolicy } from '../cors/policy.js'
import { compilePolicy } from '../cors/compile-policy.js'
import type { CorsDecision } from '../cors/decision.js'

/** `false` skips CORS for the request. `undefined` or `null`, as for a tenant that was not found, allows no origin. */
export type PolicyChoice = CorsPolicy | false | null | undefined

/** A policy, or a function that chooses one for each request. */
export type PolicySource<Request, Rest extends unknown[] = []> =
  CorsPolicy | ((request: Request, ...rest: Rest) => PolicyChoice | PromiseLike<PolicyChoice>)

/** Returns the engine for a request, or undefined if CORS is skipped for it. */
export type Chooser<Request, Rest extends unknown[] = []> = (
  request: Request,
  ...rest: Rest
) => Engine | undefined | Promise<Engine | undefined>

/** How many compiled policies are cached for one policy function. Beyond that, the oldest is evicted. */
const MAX_CACHED_POLICIES = 1000

/** Without this, JSON.stringify writes every RegExp as `{}`, and different policies would get the same cache key. */
const regExpReplacer = (_key: string, value: unknown): unknown =>
  value instanceof RegExp ? { regExp: String(value) } : value

/** A fixed policy is validated here, so an invalid one throws at start-up. */
export function createChooser<Request, Rest extends unknown[] = []>(
  source: PolicySource<Request, Rest>,
): Chooser<Request, Rest> {
  if (typeof source !== 'function') {
    const engine = compilePolicy(source)
    return () => engine
  }
  // The key is the policy's content, not its identity: a database row is a new object each time, and an object that the
  // app keeps may be mutated.
  const cache = new Map<string, Engine>()
  const ask = async (request: Request, rest: Rest): Promise<PolicyChoice> => {
    try {
      return await source(request, ...rest)
    } catch (error) {
      // A framework's next() treats a falsy error as success, so anything but an Error is wrapped in one.
      throw error instanceof Error ? error : new Error('choosing a CORS policy failed', { cause: error })
    }
  }
  return async (request, ...rest) => {
    const policy = (await ask(request, rest)) ?? {}
    if (policy === false) return undefined
    const key = JSON.stringify(policy, policy.allowOriginExpressions ? regExpReplacer : undefined)
    let engine = cache.get(key)
    if (engine) return engine
    engine = compilePolicy(policy)
    if (cache.size >= MAX_CACHED_POLICIES) cache.delete(cache.keys().next().value ?? '')
    cache.set(key, engine)
    return engine
  }
}

export interface AdapterOptions<Request> {
  /**
   * Called with each decision before it is applied, for example to log it. If it throws or rejects, the error is logged
   * and the request continues.
   */
  readonly onDecision?: ((decision: CorsDecision, request: Request) => unknown) | undefined
}

export type Reporter<Request> = (decision: CorsDecision, request: Request) => void

/** Wraps `onDecision` so that it cannot fail a request. Throws at start-up for an unknown option. */
export function createReporter<Request>(
  options: AdapterOptions<Request> = {},
  known = 'the only option is onDecision',
): Reporter<Request> | undefined {
  const { onDecision, ...unknownOptions } = options
  const [unknownOption] = Object.keys(unknownOptions)
  if (unknownOption === 'onError')
    throw new TypeError("corsway: onError is an option of withCors only; use the framework's own error handler")
  if (unknownOption !== undefined) throw new TypeError(`corsway: ${known}; move ${unknownOption} into the policy`)
  return guardedCallback(onDecision)
}

export function guardedCallback<Decision, Request>(
  onDecision: ((decision: Decision, request: Request) => unknown) | undefined,
): ((decision: Decision, request: Request) => void) | undefined {
  if (onDecision === undefined) return undefined
  if (typeof onDecision !== 'function') throw new TypeError('corsway: onDecision must be a function')
  return (decision, request) => {
    try {
      const result = onDecision(decision, request)
      if (result instanceof Promise) result.catch(console.error)
    } catch (error) {
      console.error(error)
    }
  }
}
