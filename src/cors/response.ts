// Builds the CORS headers of the response to an actual request, that is, one which is not a preflight.
import type { ContinueDecision } from './decision.js'
import { isCorsHeader, isTimingHeader, varyWithOrigin } from './headers.js'
import { forEachHeader, hasName, type HeaderList } from '../headers/list.js'
import { type CorsPolicy, WILDCARD } from './policy.js'

/**
 * Returns the headers to send instead of `headers`. A caller that will edit them further, as a ResponseHeaderModifier
 * does, passes that edit as `asSent`, so that the final header names are the ones exposed.
 */
export type ResponseRules = (
  decision: ContinueDecision,
  headers: HeaderList,
  asSent?: (headers: string[]) => HeaderList,
) => string[]

/** Fetch never exposes Set-Cookie to a page, and the CRD forbids sending `*` together with credentials. */
const NEVER_EXPOSED = /^(?:set-cookie2?|\*)$/i

/** With credentials, a browser reads `*` as a literal name, so the response's header names are listed instead. */
export function exposesByName({
  allowCredentials,
  exposeHeaders,
}: Pick<CorsPolicy, 'allowCredentials' | 'exposeHeaders'>): boolean {
  return allowCredentials === true && exposeHeaders?.includes(WILDCARD) === true
}

export function compileResponse(policy: CorsPolicy): ResponseRules {
  const { exposeHeaders = [] } = policy
  const credentials = policy.allowCredentials === true
  const timing = policy.allowTiming === true
  const byName = exposesByName(policy)
  const exposed = exposeHeaders.includes(WILDCARD) ? WILDCARD : exposeHeaders.join(', ')

  return ({ allowOrigin }, headers, asSent) => {
    // The policy is the only authority, so the application's own CORS headers are dropped.
    const result: string[] = []
    let vary = ''
    forEachHeader(headers, (name, value) => {
      if (hasName(name, 'vary')) vary = vary === '' || value === '' ? vary + value : `${vary}, ${value}`
      else if (!isCorsHeader(name) && !(timing && isTimingHeader(name))) result.push(name, value)
    })
    // Vary is sent even if the request has no Origin, or a cache could reuse this response for a request that has one.
    result.push('Vary', varyWithOrigin(vary))
    if (allowOrigin === undefined) return result

    const expose = byName ? namesToExpose(asSent?.(result.slice()) ?? result) : exposed
    result.push('Access-Control-Allow-Origin', allowOrigin)
    if (credentials) result.push('Access-Control-Allow-Credentials', 'true')
    if (expose !== '') result.push('Access-Control-Expose-Headers', expose)
    if (timing) result.push('Timing-Allow-Origin', allowOrigin)
    return result
  }
}

function namesToExpose(headers: HeaderList): string {
  const names = new Set<string>()
  forEachHeader(headers, (name) => {
    if (!NEVER_EXPOSED.test(name)) names.add(name.toLowerCase())
  })
  return [...names].join(', ')
}
