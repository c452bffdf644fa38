// Backends read an odd path in different ways. One may decode `%2F` and not `%5C`, and so find a `..` that neither the
// strictest reading nor the loosest does. So each liberty is tried both taken and not.
import { resolveDotSegments } from './path.js'

/** Every backend reads a path with none of these as we do. */
const AMBIGUOUS_SYNTAX = /\/\/|[\\;]|%(?:2f|5c|3b)/i

const dropParameters = (path: string): string => path.replace(/;[^/]*/g, '')

/** In the order in which servers take them. */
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

/** Characters in all the readings of one path. Only a long path that is odd in several ways at once has more. */
const MAX_CHARACTERS = 128 * 1024

export function hasAmbiguousSyntax(path: string): boolean {
  return AMBIGUOUS_SYNTAX.test(path)
}

/** Whether some reading of a comparable path has a `..` segment. */
export function mayTraverse(comparable: string): boolean {
  return /(?:[/\\]|%2F|%5C)\.\.(?:$|[/\\;]|%2F|%5C|%3B)/.test(comparable)
}

/** Whether the test holds of each way to read an odd path. False if there are too many to try. */
export function everyNormalization(path: string, test: (normalized: string) => boolean): boolean {
  const stages = new Set([path])
  for (const step of NORMALIZATION_STEPS) {
    for (const stage of [...stages]) stages.add(step(stage))
    if (stages.size * path.length > MAX_CHARACTERS) return false
  }
  return [...new Set(Array.from(stages, resolveDotSegments))].every(test)
}

/** Whether a path that is put under some prefix stays there, however it is read. */
export function staysBelow(path: string): boolean {
  // No path can spell this segment, so none can leave it and come back.
  const prefix = '/\0'
  return !hasAmbiguousSyntax(path) || everyNormalization(prefix + path, (normalized) => normalized.startsWith(prefix))
}
