// Whether a backend could take a request's path for one that belongs to another rule, or to none.
import { comparablePath, literalTextOf, withPlainPunctuation } from './path.js'
import { route } from './lookup.js'
import type { Match } from './match.js'
import { everyNormalization, hasAmbiguousSyntax, mayTraverse, staysBelow } from './readings.js'
import type { RouteRequest } from './request.js'
import type { Candidate } from './rule.js'
import type { Listener } from './table.js'

/** A path with none of these has one reading and one spelling. */
const NOT_PLAIN = /[^\w./~-]|\/\//

/** What has two spellings. A space, or a letter beyond ASCII, can only be escaped. */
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
    // Where the expression spells the odd part, its author means it, and has put it above the wider rules.
    if (!hasAmbiguousSyntax(literalTextOf(prefix)) || mayTraverse(request.comparable)) return true
    const isHarmless = (found: Candidate | undefined): boolean =>
      found?.rule === chosen.rule || isOutranked(found?.match, request.comparable)
    return !everyNormalization(
      request.comparable,
      (path) => isHarmless(find(path, false)) && isHarmless(find(withPlainPunctuation(path), true)),
    )
  }
  // A filter or the backend may strip the prefix, and the rest is then read as a path of its own.
  const rest = request.comparable.slice(prefix.length)
  if (prefix !== '' && rest !== '' && !everyNormalization(rest, (normalized) => keepsRule(prefix + normalized)))
    return true
  // Where the rule itself spells the odd part, its author means it.
  return hasAmbiguousSyntax(prefix) ? !staysBelow(rest) : !everyNormalization(request.path, keepsRule)
}

/** Whether the rules' author has chosen between the two spellings of a path, which lead to these two matches. */
function isDeliberate(path: string, found: Match, decoded: Match | undefined): boolean {
  if (decoded?.pathType === found.pathType && plainText(decoded) === plainText(found)) return true
  return found.pathType === 'RegularExpression' && found.path.includes('%') && isOutranked(decoded, path)
}

const plainText = ({ path }: Match): string => withPlainPunctuation(comparablePath(path)).replace(/\\(?=\W)/g, '')

/** Whether a match would take the path as it is written too, so that the expression which took it was put above it. */
function isOutranked(match: Match | undefined, path: string): boolean {
  if (!match) return true
  if (match.pathExpression) return match.pathExpression.matches(path)
  return match.pathType === 'PathPrefix' && `${path}/`.startsWith(`${match.path}/`)
}
