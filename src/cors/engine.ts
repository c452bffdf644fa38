// The CORS engine, which the gateway and every adapter use. `decide` looks at a request and says whether to answer it
// at once or to let it continue. `responseHeaders` then gives a continued request's response its CORS headers.
import {
  type ContinueDecision,
  type CorsDecision,
  type CorsReason,
  type CorsRequest,
  isPreflight,
  requestHeader,
} from './decision.js'
import type { HeaderList } from '../headers/list.js'
import { memoized } from './memo.js'
import { isSameOrigin, type Origin, parseOrigin } from './origin.js'
import {
  anchored,
  type CompiledPattern,
  covers,
  expressionMatcher,
  type OriginExpression,
  OriginMatcher,
} from './origin-matcher.js'
import { type CorsPolicy, WILDCARD } from './policy.js'
import { compilePreflight, type PreflightRules } from './preflight.js'
import { compileResponse, exposesByName, type ResponseRules } from './response.js'

const NO_ORIGIN: CorsDecision = Object.freeze({ action: 'continue', reason: 'no-origin', allowOrigin: undefined })

/** Most policies differ only in their origins, so their compiled preflight and response rules are shared. */
const MAX_CACHED_RULES = 256

const rulesOf = memoized(MAX_CACHED_RULES, (json) => {
  // The cast is safe: the key is the JSON that Engine's constructor made from a policy.
  const policy = JSON.parse(json) as CorsPolicy
  return { preflight: compilePreflight(policy), response: compileResponse(policy) }
})

/** A policy from the library, whose expressions are RegExps, or from a manifest, whose expressions are RE2 source. */
type AnyPolicy = Omit<CorsPolicy, 'allowOriginExpressions'> & {
  readonly allowOriginExpressions?: readonly (RegExp | string)[] | undefined
}

/** A policy that has been validated, compiled for the gateway and the adapters. */
export class Engine {
  // The fields that an allowed request reads are declared first, so that they are adjacent in memory.
  readonly reportsOnly: boolean
  readonly #anyOrigin: boolean
  /** The pattern that allowed the last origin, which is tried first. */
  #lastMatched: CompiledPattern | undefined = undefined
  readonly #sendsWildcard: boolean
  readonly #response: ResponseRules
  readonly preflight: PreflightRules
  readonly policy: AnyPolicy
  readonly #enforces: boolean
  /** Whether `decide` needs `ownOrigin`, to tell a same-origin request from one whose origin is not allowed. */
  readonly needsOwnOrigin: boolean
  /**
   * Whether `responseHeaders` needs every header name of the response, to list them in Access-Control-Expose-Headers.
   */
  readonly exposesByName: boolean
  readonly #matcher: OriginMatcher
  readonly #matchExpression: ((origin: Origin) => string | undefined) | undefined

  constructor(policy: AnyPolicy, compiled?: readonly OriginExpression[]) {
    const { allowOrigins = [], allowOriginPatterns = [], allowOriginExpressions, ...rest } = policy
    const entries = [...allowOrigins, ...allowOriginPatterns]
    const rules = rulesOf(JSON.stringify(rest))
    this.policy = policy
    this.#enforces = policy.enforce === true
    this.reportsOnly = policy.reportOnly === true
    this.needsOwnOrigin = this.#enforces || this.reportsOnly
    const expressions = compiled ?? allowOriginExpressions?.filter((entry) => typeof entry !== 'string').map(anchored)
    this.#matchExpression = expressions && expressionMatcher(expressions)
    this.exposesByName = exposesByName(policy)
    this.preflight = rules.preflight
    this.#response = rules.response
    this.#matcher = new OriginMatcher(entries)
    this.#anyOrigin = entries.includes(WILDCARD)
    this.#sendsWildcard = allowOrigins.includes(WILDCARD) && policy.allowCredentials !== true
  }

  /** Returns the entry of the policy that allows this origin, if there is one. */
  matchOrigin(value: string): string | undefined {
    if (value === 'null') return this.#anyOrigin ? WILDCARD : this.policy.allowNullOrigin ? 'null' : undefined
    const origin = parseOrigin(value)
    if (origin === undefined) return undefined
    return this.#anyOrigin ? WILDCARD : (this.#matcher.match(origin)?.source ?? this.#matchExpression?.(origin))
  }

  /**
   * `ownOrigin` is the origin that the request was sent to. It lets same-origin requests pass (see `needsOwnOrigin`).
   */
  decide(request: CorsRequest, ownOrigin?: string): CorsDecision {
    const decision = this.#decide(request, ownOrigin)
    return this.reportsOnly
      ? { action: 'continue', reason: decision.reason, allowOrigin: undefined, reportOnly: true }
      : decision
  }

  #allows(value: string): boolean {
    const origin = parseOrigin(value)
    if (origin === undefined) return this.matchOrigin(value) !== undefined
    if (this.#anyOrigin || (this.#lastMatched && covers(this.#lastMatched, origin))) return true
    const entry = this.#matcher.match(origin)
    if (entry) this.#lastMatched = entry
    return (entry ?? this.#matchExpression?.(origin)) !== undefined
  }

  #decide(request: CorsRequest, ownOrigin: string | undefined): CorsDecision {
    const origin = requestHeader(request.headers.origin)
    if (origin === undefined) return NO_ORIGIN
    if (this.#allows(origin)) return this.grant(request, this.#sendsWildcard ? WILDCARD : origin)
    return this.refuse(request, origin, ownOrigin)
  }

  /** Decides a request whose origin is allowed. `corsway/compat` calls this and `refuse`, as it matches origins itself. */
  grant(request: CorsRequest, allowOrigin: string): CorsDecision {
    if (isPreflight(request)) return this.preflight.grant(request, allowOrigin)
    return { action: 'continue', reason: 'allowed', allowOrigin }
  }

  /** Decides a request whose origin is not allowed. */
  refuse(request: CorsRequest, origin: string, ownOrigin: string | undefined): CorsDecision {
    if (isPreflight(request)) return this.preflight.refuse(denialReason(origin))
    // A page cannot forge Sec-Fetch-Site, and the header stays correct behind a proxy that hides the scheme or the
    // host.
    if (request.headers['sec-fetch-site'] === 'same-origin' || (ownOrigin && isSameOrigin(origin, ownOrigin))) {
      return { action: 'continue', reason: 'same-origin', allowOrigin: undefined }
    }
    const reason = denialReason(origin)
    if (this.#enforces) return { action: 'respond', reason, status: 403, headers: ['Vary', 'Origin'] }
    return { action: 'continue', reason, allowOrigin: undefined }
  }

  responseHeaders(
    decision: ContinueDecision,
    headers: HeaderList,
    asSent?: (headers: string[]) => HeaderList,
  ): string[] {
    return this.reportsOnly ? headers.slice() : this.#response(decision, headers, asSent)
  }
}

function denialReason(origin: string): CorsReason {
  if (origin === 'null') return 'null-origin-not-allowed'
  return parseOrigin(origin) ? 'origin-not-allowed' : 'origin-malformed'
}
