// Tells a refusal of an origin from a response that has no CORS headers for another reason.
import type { LogEntry } from './log-lines.js'
import { Tally } from './tally.js'

const MAX_CALL = 256

/** A segment with a digit, other than a version such as v2. */
const IDENTIFIER = /(?<=\/)(?!v\d+(?:\/|$))[^/\d]*\d[^/]*/g

/** What the denials on one route show. */
export interface RouteDenials {
  /** The backend refused a stranger a call that it allowed to another origin. */
  readonly checksOrigins: boolean
  /** Origins that were refused in one place, though they may be allowed in another. */
  readonly origins: ReadonlySet<string>
}

export class Denials {
  /** These two hold an origin, a space and a call. */
  readonly #backendAllowed: Tally
  readonly #backendRefused: Tally
  readonly #policyRefused: Tally

  constructor(limit: number) {
    this.#backendAllowed = new Tally(limit)
    this.#backendRefused = new Tally(limit)
    this.#policyRefused = new Tally(limit)
  }

  /** `origin` is the entry's, checked and in lower case. */
  add(route: string, origin: string, { method, path = '', status = 0, cors, flag }: LogEntry): void {
    if (!flag('reportOnly')) {
      if (cors === 'origin-not-allowed') this.#policyRefused.add(route, origin)
      return
    }
    const call = `${origin} ${method} ${path.slice(0, MAX_CALL).replace(IDENTIFIER, '0')}`.slice(0, 2 * MAX_CALL)
    if (flag('backendAllowed')) this.#backendAllowed.add(route, call)
    // Spring refuses with 403, and Starlette a preflight with 400. Other error pages often lack CORS headers for everyone.
    else if (status < 400 || status === 403 || (status === 400 && method === 'OPTIONS'))
      this.#backendRefused.add(route, call)
  }

  /** For when all has been added. */
  byRoute(): (route: string) => RouteDenials {
    const groups = [this.#backendAllowed, this.#backendRefused, this.#policyRefused].map((tally) => tally.byGroup())
    return (route) => {
      const [allowed = [], refused = [], byPolicy = []] = groups.map((group) =>
        group.get(route)?.map(({ text }) => text),
      )
      const [pairs, known, withCors] = [new Set(allowed), new Set(allowed.map(originOf)), new Set(allowed.map(callOf))]
      // Elsewhere, as on /health, a backend may send no CORS header to anyone. And a 403 may be for the user, not the origin.
      const origins = refused.filter((pair) => withCors.has(callOf(pair)) && !pairs.has(pair)).map(originOf)
      return {
        checksOrigins: origins.some((origin) => !known.has(origin)),
        origins: new Set([...origins, ...byPolicy]),
      }
    }
  }
}

const originOf = (pair: string): string => pair.slice(0, pair.indexOf(' '))
const callOf = (pair: string): string => pair.slice(pair.indexOf(' '))
