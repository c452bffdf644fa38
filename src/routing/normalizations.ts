// Lists the ways in which a backend might normalize a path. Backends differ: one may decode `%2F` but not `%5C`, and so
// find a `..` that appears neither with no normalization nor with all of them. So every combination of the steps is
// tried.
import { resolveDotSegments } from './path.js'

/** The syntax that backends disagree about: `//`, `\`, `;`, and an encoded `/`, `\` or `;`. */
const AMBIGUOUS_SYNTAX = /\/\/|[\\;]|%(?:2f|5c|3b)/i

const dropParameters = (path: string): string => path.replace(/;[^/]*/g, '')

/** The steps are in the order in which servers apply them. */
const NORMALIZATION_STEPS: readonly ((path: string) => string)[] = [
  (path) => path.replaceAll('\\', '/'),
  // `new URL(path, base)` takes what follows two slashes for a host.
  (path) => path.replace(/^\/\/+[^/]*\/?/, '/'),
  dropParameters,
  resolveDotSegments,
  (path) => path.replace(/%2f/gi, '/'),
  (path) => path.replace(/%5c/gi, '/'),
  (path) => path.replace(/%3b/gi, ';'),
  dropParameters,
  (path) => path.replace(/\/\/+/g, '/'),
]

/**
 * The limit on the total length of one path's normalizations. Only a long path that mixes several kinds of ambiguous
 * syntax reaches it.
 */
const MAX_CHARACTERS = 128 * 1024

export function hasAmbiguousSyntax(path: string): boolean {
  return AMBIGUOUS_SYNTAX.test(path)
}

/** Whether some normalization of a comparable path has a `..` segment. */
export function mayTraverse(comparable: string): boolean {
  return /(?:[/\\]|%2F|%5C)\.\.(?:$|[/\\;]|%2F|%5C|%3B)/.test(comparable)
}

/** Whether every normalization of the path passes the test. False if there are too many to try. */
export function everyNormalization(path: string, test: (normalized: string) => boolean): boolean {
  const stages = new Set([path])
  for (const step of NORMALIZATION_STEPS) {
    for (const stage of [...stages]) stages.add(step(stage))
    if (stages.size * path.length > MAX_CHARACTERS) return false
  }
  return [...new Set(Array.from(stages, resolveDotSegments))].every(test)
}

/** Whether a path that is appended to a prefix stays under that prefix, however a backend normalizes it. */
export function staysBelow(path: string): boolean {
  // No request path can contain a NUL, so none can leave this prefix with `..` and then enter it again.
  const prefix = '/\0'
  return !hasAmbiguousSyntax(path) || everyNormalization(prefix + path, (normalized) => normalized.startsWith(prefix))
}
