// Finds the match for a request's path, among the matches of one hostname.
import type { RE2JS } from 're2js'
import { type Choice, choiceOf, choose } from './bucket.js'
import { append } from './lists.js'
import { meetsConditions } from './match.js'
import { withPlainPunctuation } from './path.js'
import type { RouteRequest } from './request.js'
import type { Candidate } from './rule.js'

/**
 * A hostname with a single PathPrefix match, which is common, needs no index. With thousands of hostnames, each object
 * that is left out saves a CPU cache miss.
 */
export type Paths = PathIndex | Candidate

export function indexPaths(candidates: readonly Candidate[]): Paths {
  const [first] = candidates
  const alone = candidates.length === 1 && first?.match.pathType === 'PathPrefix' && decoded(first) === first
  return alone ? first : new PathIndex(candidates)
}

export function findIn(paths: Paths, request: RouteRequest): Candidate | undefined {
  if (paths instanceof PathIndex) return paths.find(request)
  const { match } = paths
  const path = request.comparable
  const end = match.path.length
  return path.startsWith(match.path) && (path.length === end || path[end] === '/') && meetsConditions(match, request)
    ? paths
    : undefined
}

/** The matches of one hostname: Exact paths, then expressions from the longest, then prefixes from the longest. */
class PathIndex {
  readonly #exact: ReadonlyMap<string, Choice> | undefined
  readonly #expressions: readonly (readonly [RE2JS, Choice])[] | undefined
  readonly #prefixes: ReadonlyMap<string, Choice> | undefined
  readonly #longestPrefix: number = 0
  /** This index with percent-encoded punctuation decoded, for the ambiguity check. Undefined if no path has any. */
  readonly #decoded: PathIndex | undefined

  constructor(candidates: readonly Candidate[]) {
    if (candidates.some((one) => decoded(one) !== one)) this.#decoded = new PathIndex(candidates.map(decoded))
    const byType: Partial<Record<Candidate['match']['pathType'], Map<string, Candidate[]>>> = {}
    for (const candidate of candidates) {
      const { pathType, path } = candidate.match
      append((byType[pathType] ??= new Map<string, Candidate[]>()), path, candidate)
      if (pathType === 'PathPrefix') this.#longestPrefix = Math.max(this.#longestPrefix, path.length)
    }
    this.#exact = byType.Exact && choices(byType.Exact)
    this.#prefixes = byType.PathPrefix && choices(byType.PathPrefix)
    this.#expressions =
      byType.RegularExpression &&
      [...byType.RegularExpression]
        .sort(([a], [b]) => b.length - a.length)
        .flatMap(([, list]) => (list[0]?.match.pathExpression ? [[list[0].match.pathExpression, choiceOf(list)]] : []))
  }

  find(request: RouteRequest): Candidate | undefined {
    if (request.decoded && this.#decoded) return this.#decoded.find(request)
    const path = request.comparable
    let found = choose(this.#exact?.get(path), request)
    if (found) return found
    if (this.#expressions) {
      for (const [expression, choice] of this.#expressions) {
        found = choose(choice, request)
        if (found && expression.matches(path)) return found
      }
    }
    if (!this.#prefixes) return undefined
    // The search starts at the length of the longest prefix, which bounds the work for a path of many segments.
    let end = path.length <= this.#longestPrefix ? path.length : path.lastIndexOf('/', this.#longestPrefix)
    for (; end >= 0; end = end === 0 ? -1 : path.lastIndexOf('/', end - 1)) {
      found = choose(this.#prefixes.get(path.slice(0, end)), request)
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

function choices(lists: ReadonlyMap<string, Candidate[]>): Map<string, Choice> {
  const byPath = new Map<string, Choice>()
  for (const [path, list] of lists) byPath.set(path, choiceOf(list))
  return byPath
}
