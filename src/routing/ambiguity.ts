// Detects ambiguous paths. A backend may normalize a path differently from the gateway, and so serve one that belongs
// to another rule, or to none: nginx reads `//admin` as `/admin`. That would bypass the other rule's filters.
//
// So the request is routed again with each normalization that a backend might apply, and is ambiguous if the rule
// changes. docs/routing.md has examples, under "Paths".
import { comparablePath, literalTextOf, withPlainPunctuation } from './path.js'
import { route } from './lookup.js'
import type { Match } from './match.js'
import { everyNormalization, hasAmbiguousSyntax, mayTraverse, staysBelow } from './normalizations.js'
import type { RouteRequest } from './request.js'
import type { Candidate } from './rule.js'
import type { Listener } from './table.js'

/** A path with none of these characters, and no `//`, means the same to every backend. */
const NOT_PLAIN = /[^\w./~-]|\/\//

/** Punctuation, which can be sent plain or percent-encoded. A space or a non-ASCII letter can only be sent encoded. */
const PUNCTUATION = /[^\w./~%-]/

export function isAmbiguous(listener: Listener, request: RouteRequest): boolean {
  if (!NOT_PLAIN.test(request.path)) return false
  const ambiguousSyntax = hasAmbiguousSyntax(request.path)
  if (!ambiguousSyntax && !PUNCTUATION.test(withPlainPunctuation(request.comparable))) return false
  const find = (comparable: string, decoded: boolean): Candidate | undefined =>
    route(listener, { ...request, comparable, decoded }, () => 0)?.candidate
  const chosen = find(request.comparable, false)
  if (!chosen) return false
  const keepsRule = (path: string): boolean => {
    const comparable = comparablePath(path)
    const found = comparable === request.comparable ? chosen : find(comparable, false)
    if (found?.rule !== chosen.rule) return false
    const decoded = find(withPlainPunctuation(comparable), true)
    return decoded?.rule === found.rule || isDeliberate(comparable, found.match, decoded?.match)
  }
  if (!ambiguousSyntax) return !keepsRule(request.path)

  const { pathType, path: prefix } = chosen.match
  if (pathType === 'RegularExpression') {
    if (everyNormalization(request.path, keepsRule)) return false
    // If the expression itself contains ambiguous syntax such as `%2F`, its author expects such paths. They are allowed
    // unless they may contain a `..` segment, or normalize to a rule that the expression does not outrank.
    if (!hasAmbiguousSyntax(literalTextOf(prefix)) || mayTraverse(request.comparable)) return true
    const isHarmless = (found: Candidate | undefined): boolean =>
      found?.rule === chosen.rule || isOutranked(found?.match, request.comparable)
    return !everyNormalization(
      request.comparable,
      (path) => isHarmless(find(path, false)) && isHarmless(find(withPlainPunctuation(path), true)),
    )
  }
  // A filter or the backend may strip the prefix, and the rest is then normalized as a path of its own.
  const rest = request.comparable.slice(prefix.length)
  if (prefix !== '' && rest !== '' && !everyNormalization(rest, (normalized) => keepsRule(prefix + normalized)))
    return true
  // If the rule's own path contains ambiguous syntax such as `;`, requests that have it at that place are allowed. The
  // rest of the path must only stay under the prefix.
  return hasAmbiguousSyntax(prefix) ? !staysBelow(rest) : !everyNormalization(request.path, keepsRule)
}

/**
 * A path leads to the match `found` as it was sent, and to `decoded` with its punctuation decoded. The difference is
 * deliberate if the two matches are the same path in two encodings, or if `found` is an expression that contains a
 * percent-encoding and outranks `decoded`.
 */
function isDeliberate(path: string, found: Match, decoded: Match | undefined): boolean {
  if (decoded?.pathType === found.pathType && plainText(decoded) === plainText(found)) return true
  return found.pathType === 'RegularExpression' && found.path.includes('%') && isOutranked(decoded, path)
}

const plainText = ({ path }: Match): string => withPlainPunctuation(comparablePath(path)).replace(/\\(?=\W)/g, '')

/**
 * Whether `match` is absent, or also matches the path as it was sent. In that case it lost to the chosen expression by
 * ordinary precedence, and the path's encoding bypasses nothing.
 */
function isOutranked(match: Match | undefined, path: string): boolean {
  if (!match) return true
  if (match.pathExpression) return match.pathExpression.matches(path)
  return match.pathType === 'PathPrefix' && `${path}/`.startsWith(`${match.path}/`)
}
