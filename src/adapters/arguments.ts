import { Engine } from '../cors/engine.js'
import type { CorsPolicy } from '../cors/policy.js'
import { validatePolicy } from '../cors/validate.js'
import type { CorsDecision } from '../cors/decision.js'

/** `false` leaves the request alone. `undefined` or `null`, as for a tenant that was not found, allows no origin. */
export type PolicyChoice = CorsPolicy | false | null | undefined

/** A policy, or a function that chooses one for each request. */
export type PolicySource<Request, Rest extends unknown[] = []> =
  CorsPolicy | ((request: Request, ...rest: Rest) => PolicyChoice | PromiseLike<PolicyChoice>)

export type Chooser<Request, Rest extends unknown[] = []> = (
  request: Request,
  ...rest: Rest
) => Engine | undefined | Promise<Engine | undefined>

/** Compiled policies kept for a function. Beyond this many, the oldest is compiled again when it is next needed. */
const MAX_CACHED_POLICIES = 1000

/** As JSON, every RegExp is `{}`. */
const regExpReplacer = (_key: string, value: unknown): unknown =>
  value instanceof RegExp ? { regExp: String(value) } : value

/** Throws at once for a fixed policy that is invalid. */
export function createChooser<Request, Rest extends unknown[] = []>(
  source: PolicySource<Request, Rest>,
): Chooser<Request, Rest> {
  if (typeof source !== 'function') {
    const engine = new Engine(validatePolicy(source))
    return () => engine
  }
  // By content, not identity: a row is a new object each time, and a kept object may be changed.
  const cache = new Map<string, Engine>()
  const ask = async (request: Request, rest: Rest): Promise<PolicyChoice> => {
    try {
      return await source(request, ...rest)
    } catch (error) {
      // To a framework's next(), a missing error means "go on".
      throw error instanceof Error ? error : new Error('choosing a CORS policy failed', { cause: error })
    }
  }
  return async (request, ...rest) => {
    const policy = (await ask(request, rest)) ?? {}
    if (policy === false) return undefined
    const key = JSON.stringify(policy, policy.allowOriginExpressions ? regExpReplacer : undefined)
    let engine = cache.get(key)
    if (engine) return engine
    engine = new Engine(validatePolicy(policy))
    if (cache.size >= MAX_CACHED_POLICIES) cache.delete(cache.keys().next().value ?? '')
    cache.set(key, engine)
    return engine
  }
}

export interface AdapterOptions<Request> {
  /** Hears of each decision before it is acted on, as for a log. If it fails, that is logged and the request goes on. */
  readonly onDecision?: ((decision: CorsDecision, request: Request) => unknown) | undefined
}

export type Reporter<Request> = (decision: CorsDecision, request: Request) => void

/** Throws at once for options that would be ignored. */
export function createReporter<Request>(options: AdapterOptions<Request> = {}): Reporter<Request> | undefined {
  const { onDecision, ...unknownOptions } = options
  const [unknownOption] = Object.keys(unknownOptions)
  if (unknownOption !== undefined)
    throw new TypeError(`corsway: the only option is onDecision; move ${unknownOption} into the policy`)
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

const IMPORTS = {
  Express: "import { corsMiddleware } from 'corsway/node'",
  Fastify: "import cors from 'corsway/fastify', and await app.register(cors, policy)",
  Hono: "import { corsMiddleware } from 'corsway/hono'",
  Koa: "import { corsMiddleware } from 'corsway/koa'",
}

/** The error for middleware that was given another framework's arguments, of which this is the first. */
export function wrongFramework(entry: string, first: unknown): TypeError {
  const has = (name: string): boolean => typeof first === 'object' && first !== null && name in first
  let framework: keyof typeof IMPORTS = 'Express'
  if (has('newResponse')) framework = 'Hono'
  else if (has('routeOptions')) framework = 'Fastify'
  else if (has('toJSON') && has('app') && has('response')) framework = 'Koa'
  return new TypeError(`corsway/${entry} does not fit this framework. For ${framework}, ${IMPORTS[framework]}`)
}
