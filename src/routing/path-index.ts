import type { RE2JS } from 're2js'
import { Bucket } from './bucket.js'
import { append } from './lists.js'
import { holds } from './match.js'
import { withPlainPunctuation } from './path.js'
import type { RouteRequest } from './request.js'
import type { Candidate } from './rule.js'

/** The matches of one hostname: Exact paths, then expressions from the longest, then prefixes from the longest. */
export class PathIndex {
  readonly #exact: ReadonlyMap<string, Bucket> | undefined
  readonly #expressions: readonly (readonly [RE2JS, Bucket])[] | undefined
  readonly #prefixes: ReadonlyMap<string, Bucket> | undefined
  readonly #longestPrefix: number = 0
  /** A host often has one prefix and nothing else. With thousands of hosts, each map spared is a cache miss spared. */
  readonly #only: Candidate | undefined
  /** The same with plain punctuation, if a path here has any that is escaped. */
  readonly #decoded: PathIndex | undefined

  constructor(candidates: readonly Candidate[]) {
    if (candidates.some((one) => decoded(one) !== one)) this.#decoded = new PathIndex(candidates.map(decoded))
    if (candidates.length === 1 && candidates[0]?.match.pathType === 'PathPrefix') {
      this.#only = candidates[0]
      return
    }
    const byType: Partial<Record<Candidate['match']['pathType'], Map<string, Candidate[]>>> = {}
    for (const candidate of candidates) {
      const { pathType, path } = candidate.match
      append((byType[pathType] ??= new Map<string, Candidate[]>()), path, candidate)
      if (pathType === 'PathPrefix') this.#longestPrefix = Math.max(this.#longestPrefix, path.length)
    }
    this.#exact = byType.Exact && buckets(byType.Exact)
    this.#prefixes = byType.PathPrefix && buckets(byType.PathPrefix)
    this.#expressions =
      byType.RegularExpression &&
      [...byType.RegularExpression]
        .sort(([a], [b]) => b.length - a.length)
        .flatMap(([, list]) =>
          list[0]?.match.pathExpression ? [[list[0].match.pathExpression, new Bucket(list)]] : [],
        )
  }

  find(request: RouteRequest): Candidate | undefined {
    if (request.decoded && this.#decoded) return this.#decoded.find(request)
    const path = request.comparable
    if (this.#only) {
      const { match } = this.#only
      const end = match.path.length
      return path.startsWith(match.path) && (path.length === end || path[end] === '/') && holds(match, request)
        ? this.#only
        : undefined
    }
    let found = this.#exact?.get(path)?.find(request)
    if (found) return found
    if (this.#expressions) {
      for (const [expression, bucket] of this.#expressions) {
        found = bucket.find(request)
        if (found && expression.matches(path)) return found
      }
    }
    if (!this.#prefixes) return undefined
    // Starting at the longest prefix there is bounds the work on a path of many segments.
    let end = path.length <= this.#longestPrefix ? path.length : path.lastIndexOf('/', this.#longestPrefix)
    for (; end >= 0; end = end === 0 ? -1 : path.lastIndexOf('/', end - 1)) {
      found = this.#prefixes.get(path.slice(0, end))?.find(request)
      if (found) return found
    }
    return undefined
  }
}

function decoded(candidate: Candidate): Candidate {
  const { rule, match } = candidate
  if (match.decodedExpression)
    return { rule, match: { ...match, pathExpression: match.decodedExpression, decodedExpression: undefined } }
  const path = match.pathType === 'RegularExpression' ? match.path : withPlainPunctuation(match.path)
  return path === match.path ? candidate : { rule, match: { ...match, path } }
}

function buckets(lists: ReadonlyMap<string, Candidate[]>): Map<string, Bucket> {
  const byPath = new Map<string, Bucket>()
  for (const [path, list] of lists) byPath.set(path, new Bucket(list))
  return byPath
}
