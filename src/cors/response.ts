import type { ContinueDecision } from './decision.js'
import { forEachHeader, type HeaderList, isCorsHeader, isTimingHeader, varyWithOrigin } from './headers.js'
import { hasName } from '../text/names.js'
import { type CorsPolicy, WILDCARD } from './policy.js'

/**
 * The headers to send in place of `headers`. `asSent` is for a caller that edits them further: it tells which names
 * the response will finally have.
 */
export type ResponseRules = (
  decision: ContinueDecision,
  headers: HeaderList,
  asSent?: (headers: string[]) => HeaderList,
) => string[]

/** Fetch never shows a page its cookies, and the CRD forbids `*` beside credentials. */
const NEVER_EXPOSED = /^(?:set-cookie2?|\*)$/i

/** With credentials a browser reads `*` as a name, so the wildcard is spelt out from the response. */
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
    // The policy is the only authority, so whatever the application said about CORS goes.
    const result: string[] = []
    let vary = ''
    forEachHeader(headers, (name, value) => {
      if (hasName(name, 'vary')) vary = vary === '' || value === '' ? vary + value : `${vary}, ${value}`
      else if (!isCorsHeader(name) && !(timing && isTimingHeader(name))) result.push(name, value)
    })
    // Also without an Origin: a cache must not hand this response to a later request that has one.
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
