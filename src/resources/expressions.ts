// Regular expressions in manifests are RE2, which takes linear time whatever a client sends.
import { RE2JS } from 're2js'
import { Engine } from '../cors/engine.js'
import type { CorsPolicy } from '../cors/policy.js'
import { quote } from '../text/quote.js'
import { expressionSize, MAX_EXPRESSION_SIZE } from './expression-size.js'

/** A policy as a manifest or the flags have it. */
export interface WrittenPolicy extends Omit<CorsPolicy, 'allowOriginExpressions'> {
  readonly allowOriginExpressions?: readonly string[] | undefined
}

/** Or what is wrong with it. */
export function compileExpression(source: string): RE2JS | string {
  if (!(expressionSize(source) <= MAX_EXPRESSION_SIZE)) {
    return `${quote(source)} grows to over ${MAX_EXPRESSION_SIZE} instructions; write + or * in place of its {counts}`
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
