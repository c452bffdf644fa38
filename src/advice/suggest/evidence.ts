// Counts, for each route, the origins, methods and headers in an access log. Any client can send any Origin, so only
// requests that a policy or the backend allowed count as evidence.
import { TOKEN } from '../../cors/headers.js'
import { MAX_ORIGIN_LENGTH, parseOrigin } from '../../cors/origin.js'
import { SAFELISTED_METHODS, WILDCARD } from '../../cors/policy.js'
import type { LogEntry } from './log-lines.js'
import { Denials } from './denials.js'
import { Names, type Permission } from './names.js'
import { Tally } from './tally.js'

/** The most distinct values in each tally, for all routes together. */
const MAX_TEXTS = 40_000
const MAX_ROUTES = 50_000
const MAX_NAME = 256

const ROUTE = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?\/[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$/

/** The CORS reasons which mean that the origin was allowed, even if the request was denied for something else. */
const ORIGIN_ALLOWED = ['allowed', 'method-not-allowed', 'header-not-allowed', 'private-network-not-allowed']

export interface RouteEvidence {
  requests: number
  /** Allowed requests that had credentials, or set a cookie. */
  withCredentials: number
  /** Requests that the backend answered with `Access-Control-Allow-Origin: *`. */
  wildcards: number
  /** The access log truncated a list of header names. */
  namesCut: boolean
  /** Allowed preflights that release 0.1.0 logged. Its log omits the requested method and headers. */
  legacyPreflights: number
  reportOnly: boolean
}

export class Evidence {
  readonly routes = new Map<string, RouteEvidence>()
  // Separate tallies, so that a flood of one kind of value cannot evict another kind.
  readonly origins = new Tally(MAX_TEXTS)
  readonly credentialed = new Tally(MAX_TEXTS)
  readonly refused = new Tally(MAX_TEXTS)
  readonly methods = new Names(MAX_TEXTS)
  readonly headers = new Names(MAX_TEXTS)
  readonly exposed = new Names(MAX_TEXTS)
  readonly refusedPreflights = new Tally(MAX_TEXTS)
  readonly denials = new Denials(MAX_TEXTS)

  /** Counts one log entry. If the entry is skipped, returns the reason. */
  add(entry: LogEntry): 'not-cors' | 'unrouted' | undefined {
    const { route = '', origin, cors, status, flag } = entry
    // CORS does not apply to a WebSocket.
    if (origin === undefined || cors === 'same-origin' || status === 101) return 'not-cors'
    const facts = this.routes.get(route) ?? this.#open(route)
    if (!facts) return 'unrouted'
    facts.requests++
    const reportOnly = flag('reportOnly')
    facts.reportOnly ||= reportOnly
    const allowed = reportOnly ? flag('backendAllowed') : ORIGIN_ALLOWED.includes(cors ?? '')
    const wellFormed = origin === 'null' || parseOrigin(origin) !== undefined
    if (wellFormed) this.denials.add(route, origin.toLowerCase(), entry)
    if (!allowed || !wellFormed) {
      this.refused.add(route, origin.slice(0, MAX_ORIGIN_LENGTH))
      return undefined
    }
    this.origins.add(route, origin.toLowerCase())
    facts.namesCut ||= flag('namesCut')
    if (flag('backendWildcard')) facts.wildcards++
    if (flag('credentialsAllowed')) {
      this.credentialed.add(route, origin.toLowerCase())
      if (flag('credentials') || flag('setsCookie')) facts.withCredentials++
    }
    this.#addNames(route, entry, facts, reportOnly ? flag('backendAllowedPreflight') : cors === 'allowed')
    return undefined
  }

  #addNames(route: string, entry: LogEntry, facts: RouteEvidence, preflightPassed: boolean): void {
    const { method, status = 0, requestMethod, requestHeaders, backendExposed, flag } = entry
    const count = (
      names: Names,
      list: readonly string[],
      permissionOf: (name: string) => Permission | undefined,
    ): void => {
      for (const name of list)
        if (name.length <= MAX_NAME && name !== WILDCARD && TOKEN.test(name)) names.add(route, name, permissionOf(name))
    }
    const unlessSafelisted = (name = ''): string[] => (SAFELISTED_METHODS.includes(name) ? [] : [name])
    const byWildcard = allowedByWildcard(entry)
    if (requestMethod !== undefined && preflightPassed) {
      const permissionOf = (name: string): Permission => (byWildcard.includes(name) ? 'wildcard' : 'named')
      count(this.methods, unlessSafelisted(requestMethod), permissionOf)
      count(this.headers, requestHeaders, permissionOf)
    } else if (requestMethod !== undefined) {
      this.refusedPreflights.add(
        route,
        [requestMethod, requestHeaders.join(', ')].filter(Boolean).join(' with ').slice(0, MAX_NAME),
      )
    } else if (method === 'OPTIONS' && entry.lacksCredentialsField) {
      facts.legacyPreflights++
    } else {
      // A client that is no browser sends any method without a preflight, so a request does not show that its method is
      // allowed. The log of release 0.1.0 has nothing else to go by.
      const isLegacy = entry.lacksCredentialsField && !flag('reportOnly')
      if (status < 400) count(this.methods, unlessSafelisted(method), () => (isLegacy ? 'named' : undefined))
      // If the response allows credentials, the page may have asked for them even though it had no cookie to send.
      const ofWildcard = flag('credentialsAllowed') ? undefined : 'wildcard'
      count(this.exposed, backendExposed, (name) => (byWildcard.includes(name) ? ofWildcard : 'named'))
    }
  }

  #open(route: string): RouteEvidence | undefined {
    if (!ROUTE.test(route) || this.routes.size >= MAX_ROUTES) return undefined
    const facts = {
      requests: 0,
      withCredentials: 0,
      wildcards: 0,
      namesCut: false,
      legacyPreflights: 0,
      reportOnly: false,
    }
    this.routes.set(route, facts)
    return facts
  }
}

/** An older log does not record a `*`. It shows in that even Date is exposed, which nearly every response has. */
function allowedByWildcard({ backendByWildcard, backendExposed }: LogEntry): readonly string[] {
  return backendByWildcard ?? (backendExposed.includes('date') ? backendExposed : [])
}
