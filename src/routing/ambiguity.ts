// Whether a backend could take a request's path for one that belongs to another rule, or to none.
import { route } from './lookup.js'
import type { Match } from './match.js'
import { comparablePath, withPlainPunctuation } from './path.js'
import { everyReading, isOdd, staysBelow } from './readings.js'
import type { RouteRequest } from './request.js'
import type { Candidate } from './rule.js'
import type { Listener } from './table.js'

/** A path with none of these has one reading and one spelling. */
const NOT_PLAIN = /[^\w./~-]|\/\//

/** What has two spellings. A space, or a letter beyond ASCII, can only be escaped. */
const PUNCTUATION = /[^\w./~%-]/

export function isAmbiguous(listener: Listener, request: RouteRequest): boolean {
  if (!NOT_PLAIN.test(request.path)) return false
  const odd = isOdd(request.path)
  if (!odd && !PUNCTUATION.test(withPlainPunctuation(request.comparable))) return false
  const find = (comparable: string, decoded: boolean): Candidate | undefined =>
    route(listener, { ...request, comparable, decoded }, () => 0)?.candidate
  const chosen = find(request.comparable, false)
  if (!chosen) return false
  const keepsRule = (path: string): boolean => {
    const comparable = comparablePath(path)
    const found = comparable === request.comparable ? chosen : find(comparable, false)
    if (found?.rule !== chosen.rule) return false
    const decoded = find(withPlainPunctuation(comparable), true)
    return decoded?.rule === found.rule || isMeant(found.match, decoded?.match)
  }
  if (!odd) return !keepsRule(request.path)

  const { pathType, path: prefix } = chosen.match
  if (pathType === 'RegularExpression') return !everyReading(request.path, keepsRule)
  // A filter or the backend may strip the prefix, and the rest is then read as a path of its own.
  const rest = request.comparable.slice(prefix.length)
  if (prefix !== '' && rest !== '' && !everyReading(rest, (reading) => keepsRule(prefix + reading))) return true
  // Where the rule itself spells the odd part, its author means it.
  return isOdd(prefix) ? !staysBelow(rest) : !everyReading(request.path, keepsRule)
}

/** Whether the rules' author has chosen between the two spellings of a path, which lead to these two matches. */
function isMeant(found: Match, decoded: Match | undefined): boolean {
  if (found.pathType !== 'RegularExpression')
    return decoded?.pathType === found.pathType && decoded.path === withPlainPunctuation(found.path)
  const outranks =
    decoded?.pathType === 'Exact' ||
    (decoded?.pathType === 'RegularExpression' && decoded.path.length > found.path.length)
  return found.path.includes('%') && !outranks
}
