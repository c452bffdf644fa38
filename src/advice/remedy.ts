// Works out how to change a CORS policy so that it allows a given request. `corsway explain --config` prints this.
import { intendedMethod, type PageRequest, methodCaseFix, unsafeHeaderNames } from './browser.js'
import type { Engine } from '../cors/engine.js'
import { originProblem } from '../cors/entry-problems.js'
import { type CorsPolicy, WILDCARD } from '../cors/policy.js'
import { quote } from '../text/quote.js'

export interface Remedy {
  readonly field: keyof CorsPolicy
  readonly change: string
  /** The HTTPRoute's CORS filter does not accept this field or value, so the policy must move to a CORSPolicy. */
  readonly needsCorsPolicy: boolean
}

const CRD_METHOD = /^(PUT|DELETE|OPTIONS|PATCH)$/

/** The smallest additions to a policy that allow the request. It never suggests a wildcard. */
export function remediesFor(engine: Engine, request: PageRequest): Remedy[] {
  const { origin, method, credentials } = request
  const { policy } = engine
  const { allowsMethod, allowsHeaders } = engine.preflight
  const matched = engine.matchOrigin(origin)
  const remedies: Remedy[] = []
  const add = (field: Remedy['field'], change: string, needsCorsPolicy = false): void => {
    remedies.push({ field, change, needsCorsPolicy })
  }

  if (matched === undefined) {
    if (origin === 'null')
      add('allowNullOrigin', 'set allowNullOrigin: true, which lets in every site that uses a sandboxed frame', true)
    else if (originProblem(origin)) add('allowOriginPatterns', `add ${quote(origin)} to allowOriginPatterns`, true)
    else add('allowOrigins', `add ${quote(origin)} to allowOrigins`)
  }
  if (!allowsMethod(method)) {
    const meant = intendedMethod(method)
    const steps = [meant !== method && methodCaseFix(meant), !allowsMethod(meant) && `add ${meant} to allowMethods`]
    add('allowMethods', steps.filter(Boolean).join(', and '), !CRD_METHOD.test(meant))
  }
  const missing = unsafeHeaderNames(request).filter((name) => !allowsHeaders([name]))
  if (missing.length > 0) add('allowHeaders', `add ${missing.join(', ')} to allowHeaders`)
  if (credentials && !policy.allowCredentials) {
    const everySite = matched === WILDCARD || matched?.endsWith('//*')
    const safely = everySite ? `, and list ${quote(origin)} in place of the wildcard, or every site gets them` : ''
    add('allowCredentials', `set allowCredentials: true${safely}`)
  }
  return remedies
}
