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

/** The form in which paths compare: `/%61dmin` is `/admin` to a backend, so it must be to a rule. */
export function comparablePath(path: string): string {
  if (!path.includes('%')) return path
  return path.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(Number.parseInt(escape.slice(1), 16))
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase()
  })
}

/** The escapes of punctuation that may also be written plainly, but for `/`, `\`, `%`, `?` and `#`. */
const ESCAPED_PUNCTUATION = /%(?:2[1246-9A-C]|3[A-E]|40|5[BDE]|60|7[B-D])/g

/** A comparable path as a backend that decodes it has it: to nginx, `/%40admin` is `/@admin`. */
export function withPlainPunctuation(comparable: string): string {
  return comparable.replace(ESCAPED_PUNCTUATION, decodeURIComponent)
}

// What a path expression spells out, as opposed to what a class or a dot in it happens to match.

/** An escape such as `%2f` or `%2[fF]`; else one part that is not plain text: a quotation, a class, or `\` and a sign. */
const EXPRESSION_TOKEN =
  /\\?%([\da-f]|\[[a-f]{2}\]){2}(?![*+?{])|\\Q.*?(?:\\E|$)|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\\./gis

/** `%2[fF]` is `%2f`. */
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

/** The expression for paths in the form in which they compare, where `%c3` is `%C3` and `%61` is `a`. */
export const comparableExpression = (expression: string): string => rewriteEscapes(expression, comparablePath)

/** A comparable expression, for paths with plain punctuation. */
export const decodedExpression = (comparable: string): string => rewriteEscapes(comparable, withPlainPunctuation)

/** Its plain text, with a NUL for each class. */
export const literalTextOf = (expression: string): string =>
  expression.replace(EXPRESSION_TOKEN, (part) => escapeIn(part) ?? (/^\\\W$/.test(part) ? part.slice(1) : '\0'))
