import { anchored } from './origin-matcher.js'
import { parseOriginPattern } from './origin.js'
import { type CorsPolicy, WILDCARD } from './policy.js'
import { CorsPolicyError, validatePolicy } from './validate.js'

const LISTS = ['allowOrigins', 'allowOriginPatterns', 'allowMethods', 'allowHeaders', 'exposeHeaders'] as const

/**
 * Merges a local policy into a global one. Lists are joined, a list that contains `*` becomes `*` alone, and for any
 * other field the local value wins.
 *
 * Credentials never reach every site unless one policy asks for both. If the local policy asks for credentials, the
 * global `*` is left out. If the local policy allows every site, the global credentials are left out.
 *
 * @example
 * combinePolicies({ allowOrigins: ['https://app.example'] }, { allowMethods: ['DELETE'] })
 */
export function combinePolicies(global: CorsPolicy, local: CorsPolicy): CorsPolicy {
  let base = validatePolicy(global)
  const top = validatePolicy(local)
  if (top.allowCredentials && !base.allowCredentials && allowsEverySite(base)) {
    base = withoutEverySite(base)
    if (
      [base, top].every(
        (policy) =>
          originEntries(policy).length === 0 && !policy.allowOriginExpressions?.length && !policy.allowNullOrigin,
      )
    ) {
      const message =
        'would let every site use credentials; list the allowed origins in the policy that sets allowCredentials'
      throw new CorsPolicyError([{ path: 'allowCredentials', message }])
    }
  } else if (base.allowCredentials && top.allowCredentials === undefined && allowsEverySite(top)) {
    if (!base.allowOrigins?.includes(WILDCARD)) base = { ...base, allowCredentials: false }
  }

  const combined = { ...base, ...top }
  for (const field of LISTS) {
    if (combined[field] === undefined) continue
    const entries = [...(base[field] ?? []), ...(top[field] ?? [])]
    const byKey = new Map<string, string>()
    for (const entry of entries) {
      const key = field === 'allowMethods' ? entry : entry.toLowerCase()
      if (!byKey.has(key)) byKey.set(key, entry)
    }
    const distinct = [...byKey.values()]
    combined[field] = distinct.includes(WILDCARD) ? [WILDCARD] : distinct
  }
  if (combined.allowOriginExpressions) {
    const all = [base, top].flatMap(({ allowOriginExpressions = [] }) => allowOriginExpressions)
    combined.allowOriginExpressions = [...new Map(all.map((expression) => [String(expression), expression])).values()]
  }
  return combined
}

function originEntries(policy: CorsPolicy): string[] {
  return [...(policy.allowOrigins ?? []), ...(policy.allowOriginPatterns ?? [])]
}

function isEverySite(entry: string): boolean {
  const pattern = parseOriginPattern(entry)
  return pattern === undefined || (/^https?$/.test(pattern.scheme) && /^[*.]+$/.test(pattern.host))
}

/** An expression that matches a host which nobody would list is assumed to match every site. */
function matchesEverySite(expression: RegExp): boolean {
  return ['https://any.invalid', 'http://any.invalid'].some((origin) => anchored(expression).matches(origin))
}

/** `allowNullOrigin` counts too, because any site can make a browser send `Origin: null`. */
function allowsEverySite(policy: CorsPolicy): boolean {
  return (
    policy.allowNullOrigin === true ||
    originEntries(policy).some(isEverySite) ||
    policy.allowOriginExpressions?.some(matchesEverySite) === true
  )
}

function withoutEverySite(policy: CorsPolicy): CorsPolicy {
  return validatePolicy({
    ...policy,
    allowOrigins: policy.allowOrigins?.filter((entry) => !isEverySite(entry)),
    allowOriginPatterns: policy.allowOriginPatterns?.filter((entry) => !isEverySite(entry)),
    allowOriginExpressions: policy.allowOriginExpressions?.filter((entry) => !matchesEverySite(entry)),
    allowNullOrigin: undefined,
  })
}
