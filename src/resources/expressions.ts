// Regular expressions in manifests are RE2, which takes linear time whatever a client sends.
import { RE2JS } from 're2js'
import { Engine } from '../cors/engine.js'
import type { CorsPolicy } from '../cors/policy.js'
import { quote } from '../text/quote.js'

/** A policy from a manifest or from flags, whose expressions are still source text. */
export interface WrittenPolicy extends Omit<CorsPolicy, 'allowOriginExpressions'> {
  readonly allowOriginExpressions?: readonly string[] | undefined
}

/** Returns the compiled expression, or an error message. */
export function compileExpression(source: string): RE2JS | string {
  if (!(expressionSize(source) <= MAX_EXPRESSION_SIZE)) {
    return `${quote(source)} would compile to over ${MAX_EXPRESSION_SIZE} instructions; replace counted repeats such as {1000} with + or *`
  }
  try {
    return RE2JS.compile(source)
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error)
    return `${quote(source)} does not compile (${cause}); write RE2 syntax, without lookaround or backreferences`
  }
}

export function engineOf(policy: WrittenPolicy): Engine {
  const expressions = policy.allowOriginExpressions?.map((source) => {
    const compiled = compileExpression(source)
    return { source, matches: (origin: string) => typeof compiled !== 'string' && compiled.matches(origin) }
  })
  return new Engine(policy, expressions)
}

/** The limit on an expression's RE2 instructions. Only one with a counted repeat, such as `{1000}`, can reach it. */
export const MAX_EXPRESSION_SIZE = 5000

/** Quoted text, an escape, a class, a counted repeat, or any one character. */
const EXPRESSION_TOKEN =
  /\\Q.*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\{(\d+)(?:,(\d*))?\}|./gs

/**
 * Estimates how many instructions RE2 compiles an expression to, without compiling it. `.{1000}` is 7 characters but
 * 1,000 instructions, and the longest expression that the CRD allows can take 1 second and 65 MB to compile.
 */
export function expressionSize(expression: string): number {
  const enclosing: number[] = []
  let size = 0
  let last = 0
  for (const [token, least, most] of expression.matchAll(EXPRESSION_TOKEN)) {
    if (token === '(') {
      enclosing.push(size)
      size = 0
    } else if (token === ')') {
      last = size
      size += enclosing.pop() ?? 0
    } else if (least === undefined) {
      last = token.startsWith('\\Q') ? token.length : 1
      size += last
    } else {
      const copies = Math.max(1, Number(most || least))
      size += last * (copies - 1)
      last *= copies
    }
  }
  return enclosing.reduce((sum, outer) => sum + outer, size)
}
