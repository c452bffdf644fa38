// Converts request paths, and the path expressions of rules, to the forms in which they are compared.

const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i

/** RFC 3986's removal of `.` and `..`, encoded or not, so that no backend reads a path other than the one matched. */
export function resolveDotSegments(path: string): string {
  if (!DOT_SEGMENT.test(path)) return path
  const segments = path.slice(1).split('/')
  const kept: string[] = []
  segments.forEach((segment, i) => {
    const dots = segment.replace(/%2e/gi, '.')
    if (dots === '..') kept.pop()
    if (dots !== '.' && dots !== '..') kept.push(segment)
    else if (i === segments.length - 1) kept.push('')
  })
  return `/${kept.join('/')}`
}

/**
 * Converts a path to the form that rules are compared with: unreserved characters are decoded, and other escapes are in
 * upper case (RFC 3986, 6.2.2). A backend reads `/%61dmin` as `/admin`, so a rule must too.
 */
export function comparablePath(path: string): string {
  if (!path.includes('%')) return path
  return path.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(Number.parseInt(escape.slice(1), 16))
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase()
  })
}

/** The percent-encodings of punctuation that can also be sent plain, except `/`, `\`, `%`, `?` and `#`. */
const ESCAPED_PUNCTUATION = /%(?:2[1246-9A-C]|3[A-E]|40|5[BDE]|60|7[B-D])/g

/** Decodes the punctuation in a comparable path, as some backends do: nginx reads `/%40admin` as `/@admin`. */
export function withPlainPunctuation(comparable: string): string {
  return comparable.replace(ESCAPED_PUNCTUATION, decodeURIComponent)
}

/**
 * One token of a regular expression: a percent-encoding such as `%2f` or `%2[fF]`, a `\Q...\E` quotation, a character
 * class, or a backslash escape.
 */
const EXPRESSION_TOKEN =
  /\\?%([\da-f]|\[[a-f]{2}\]){2}(?![*+?{])|\\Q.*?(?:\\E|$)|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\\./gis

/** Returns the percent-encoding that a token stands for, if any: `%2f` for `%2[fF]`. */
function escapeIn(part: string): string | undefined {
  const escape = part.replace(/^\\/, '').replace(/\[(.)\1\]/gi, '$1')
  return /^%[\da-f]{2}$/i.test(escape) ? escape : undefined
}

function rewriteEscapes(expression: string, form: (escape: string) => string): string {
  return expression.replace(EXPRESSION_TOKEN, (part) => {
    const escape = escapeIn(part)
    if (escape === undefined) return part
    const text = form(escape)
    return text.length === 1 ? `\\x${escape.slice(1)}` : text
  })
}

/** Rewrites an expression to match comparable paths, in which `%c3` is `%C3` and `%61` is `a`. */
export const comparableExpression = (expression: string): string => rewriteEscapes(expression, comparablePath)

/** Rewrites a comparable expression to match paths whose punctuation is decoded. */
export const decodedExpression = (comparable: string): string => rewriteEscapes(comparable, withPlainPunctuation)

/** The text that an expression contains literally, as opposed to what it can match. Each class becomes a NUL. */
export const literalTextOf = (expression: string): string =>
  expression.replace(EXPRESSION_TOKEN, (part) => escapeIn(part) ?? (/^\\\W$/.test(part) ? part.slice(1) : '\0'))
