// Decides whether a backend really denied an origin, or sent no CORS headers for another reason. It compares how the
// backend treated different origins on the same call, which is a method and a path.
import type { LogEntry } from './log-lines.js'
import { Tally } from './tally.js'

const MAX_CALL = 256

/** A path segment that is probably an id: it has a digit, and is not a version such as v2. */
const IDENTIFIER = /(?<=\/)(?!v\d+(?:\/|$))[^/\d]*\d[^/]*/g

/** What the denials on one route show about its backend and its origins. */
export interface RouteDenials {
  /** The backend denied a call to an origin that it never allowed, and allowed the same call to another origin. */
  readonly checksOrigins: boolean
  /** Origins that were denied at least once. They may have been allowed on another call. */
  readonly origins: ReadonlySet<string>
}

export class Denials {
  /** The values in the two backend tallies have the form `ORIGIN METHOD PATH`. */
  readonly #backendAllowed: Tally
  readonly #backendRefused: Tally
  readonly #policyRefused: Tally

  constructor(limit: number) {
    this.#backendAllowed = new Tally(limit)
    this.#backendRefused = new Tally(limit)
    this.#policyRefused = new Tally(limit)
  }

  /** `origin` is the entry's origin, already validated and in lower case. */
  add(route: string, origin: string, { method, path = '', status = 0, cors, flag }: LogEntry): void {
    if (!flag('reportOnly')) {
      if (cors === 'origin-not-allowed') this.#policyRefused.add(route, origin)
      return
    }
    const call = `${origin} ${method} ${path.slice(0, MAX_CALL).replace(IDENTIFIER, '0')}`.slice(0, 2 * MAX_CALL)
    if (flag('backendAllowed')) this.#backendAllowed.add(route, call)
    // Spring denies an origin with 403, and Starlette denies a preflight with 400. Other error responses are ignored,
    // since they often lack CORS headers for every origin.
    else if (status < 400 || status === 403 || (status === 400 && method === 'OPTIONS'))
      this.#backendRefused.add(route, call)
  }

  /** Call this after the last `add()`. */
  byRoute(): (route: string) => RouteDenials {
    const groups = [this.#backendAllowed, this.#backendRefused, this.#policyRefused].map((tally) => tally.byGroup())
    return (route) => {
      const [allowed = [], refused = [], byPolicy = []] = groups.map((group) =>
        group.get(route)?.map(({ text }) => text),
      )
      const [pairs, known, withCors] = [new Set(allowed), new Set(allowed.map(originOf)), new Set(allowed.map(callOf))]
      // Count a denial only if the call was allowed to another origin, since a path such as /health may have no CORS at
      // all. The same origin must never have been allowed that call, since a 403 may be about the user.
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
