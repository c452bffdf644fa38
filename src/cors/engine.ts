import { type CorsDecision, type CorsReason, type CorsRequest, isPreflight, requestHeader } from './decision.js'
import { isSameOrigin, parseOrigin } from './origin.js'
import { createOriginMatcher } from './origin-matcher.js'
import { parseOriginPattern } from './origin-pattern.js'
import { type CorsPolicy, WILDCARD } from './policy.js'
import { compilePreflight } from './preflight.js'
import { compileResponse, type ResponseRules } from './response.js'

/** A compiled policy, as the gateway and the adapters use it. */
export interface Engine {
  readonly policy: CorsPolicy
  /** The entry of the policy that allows this origin. */
  matchOrigin(this: void, origin: string): string | undefined
  allowsMethod(this: void, method: string): boolean
  allowsHeaders(this: void, names: readonly string[]): boolean
  /** `ownOrigin` is where the client sent the request. Only `enforce` needs it, to let the site's own pages pass. */
  decide(this: void, request: CorsRequest, ownOrigin?: string): CorsDecision
  readonly responseHeaders: ResponseRules
}

const NO_ORIGIN: CorsDecision = Object.freeze({ action: 'continue', reason: 'no-origin', allowOrigin: undefined })

/** Compiles a policy that has been validated. */
export function compilePolicy(policy: CorsPolicy): Engine {
  const { allowOrigins = [], allowOriginPatterns = [] } = policy
  const entries = [...allowOrigins, ...allowOriginPatterns]
  const anyOrigin = entries.includes(WILDCARD)
  const sendsWildcard = allowOrigins.includes(WILDCARD) && policy.allowCredentials !== true
  const matcher = createOriginMatcher(entries.flatMap((entry) => parseOriginPattern(entry) ?? []))
  const preflight = compilePreflight(policy)

  function matchOrigin(value: string): string | undefined {
    if (value === 'null') return anyOrigin ? WILDCARD : policy.allowNullOrigin ? 'null' : undefined
    const origin = parseOrigin(value)
    if (origin === undefined) return undefined
    return anyOrigin ? WILDCARD : matcher(origin)?.source
  }

  function decide(request: CorsRequest, ownOrigin?: string): CorsDecision {
    const origin = requestHeader(request.headers.origin)
    if (origin === undefined) return NO_ORIGIN
    if (matchOrigin(origin) !== undefined) {
      const allowOrigin = sendsWildcard ? WILDCARD : origin
      if (isPreflight(request)) return preflight.grant(request, allowOrigin)
      return { action: 'continue', reason: 'allowed', allowOrigin }
    }
    if (isPreflight(request)) return preflight.refuse(refusalOf(origin))
    // No page can set Sec-Fetch-Site, and it stays true behind a proxy that hides the scheme or the host.
    if (request.headers['sec-fetch-site'] === 'same-origin' || (ownOrigin && isSameOrigin(origin, ownOrigin))) {
      return { action: 'continue', reason: 'same-origin', allowOrigin: undefined }
    }
    const reason = refusalOf(origin)
    if (policy.enforce) return { action: 'respond', reason, status: 403, headers: ['Vary', 'Origin'] }
    return { action: 'continue', reason, allowOrigin: undefined }
  }

  const { allowsMethod, allowsHeaders } = preflight
  return { policy, matchOrigin, allowsMethod, allowsHeaders, decide, responseHeaders: compileResponse(policy) }
}

function refusalOf(origin: string): CorsReason {
  if (origin === 'null') return 'null-origin-not-allowed'
  return parseOrigin(origin) ? 'origin-not-allowed' : 'origin-malformed'
}
