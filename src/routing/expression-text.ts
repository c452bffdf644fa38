// What a path expression spells out, as opposed to what a class or a dot in it happens to match.
import { comparablePath, withPlainPunctuation } from './path.js'

/** An escape such as `%2f` or `%2[fF]`; else one part that is not plain text: a quotation, a class, or `\` and a sign. */
const PART = /\\?%([\da-f]|\[[a-f]{2}\]){2}(?![*+?{])|\\Q.*?(?:\\E|$)|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\\./gis

/** `%2[fF]` is `%2f`. */
function escapeIn(part: string): string | undefined {
  const escape = part.replace(/^\\/, '').replace(/\[(.)\1\]/gi, '$1')
  return /^%[\da-f]{2}$/i.test(escape) ? escape : undefined
}

function respell(expression: string, form: (escape: string) => string): string {
  return expression.replace(PART, (part) => {
    const escape = escapeIn(part)
    if (escape === undefined) return part
    const text = form(escape)
    return text.length === 1 ? `\\x${escape.slice(1)}` : text
  })
}

/** The expression for paths in the form in which they compare, where `%c3` is `%C3` and `%61` is `a`. */
export const comparableExpression = (expression: string): string => respell(expression, comparablePath)

/** A comparable expression, for paths with plain punctuation. */
export const decodedExpression = (comparable: string): string => respell(comparable, withPlainPunctuation)

/** Its plain text, with a NUL for each class. */
export const spelledBy = (expression: string): string =>
  expression.replace(PART, (part) => escapeIn(part) ?? (/^\\\W$/.test(part) ? part.slice(1) : '\0'))
