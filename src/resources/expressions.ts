// Regular expressions in manifests are RE2, which takes linear time whatever a client sends.
import { RE2JS } from 're2js'
import { Engine } from '../cors/engine.js'
import type { CorsPolicy } from '../cors/policy.js'
import { quote } from '../text/quote.js'
import { estimateExpression } from './expression-cost.js'
import { meter } from './match-budget.js'

/** A policy from a manifest or from flags, whose expressions are still source text. */
export interface WrittenPolicy extends Omit<CorsPolicy, 'allowOriginExpressions'> {
  readonly allowOriginExpressions?: readonly string[] | undefined
}

/** The limit on one expression's cost, in instructions. It takes about 30 ms to compile. */
export const MAX_EXPRESSION_COST = 10_000

/** The limit on the cost of all the expressions of one HTTPRoute or CORSPolicy. */
export const MAX_OBJECT_COST = 100_000

export const CHEAPER_EXPRESSION =
  'replace counted repeats such as {1000} with + or *, and use fewer Unicode classes, or narrower ranges under (?i)'

/**
 * re2js analyses an expression that begins with `^` for its one-pass engine, in time that grows with the cube of the
 * expression's length: seconds for 1,000 characters. A first alternative that can never match makes it use its DFA.
 */
const NO_ONE_PASS = String.raw`\z.|`

/** re2js lets each expression cache 8 MiB of DFA states. This many bytes for each unit of cost are used instead. */
const DFA_BYTES_PER_INSTRUCTION = 512

export function expressionCost(source: string): number {
  return estimateExpression(source).cost
}

/** Returns an error message if the expression costs too much. It does not compile the expression. */
export function costProblem(source: string, cost = expressionCost(source)): string | undefined {
  if (cost <= MAX_EXPRESSION_COST) return undefined
  return `${quote(source)} would cost over ${MAX_EXPRESSION_COST} instructions to compile; ${CHEAPER_EXPRESSION}`
}

/** Returns the compiled expression, or an error message. */
export function compileExpression(source: string): RE2JS | string {
  const { cost, anchored } = estimateExpression(source)
  const problem = costProblem(source, cost)
  if (problem) return problem
  try {
    const compiled = RE2JS.compile(anchored ? NO_ONE_PASS + source : source)
    const { dfa } = compiled.re2()
    dfa.stateBudget = dfa.memBudget = cost * DFA_BYTES_PER_INSTRUCTION
    meter(compiled, source)
    return compiled
  } catch (error) {
    const cause = (error instanceof Error ? error.message : String(error)).replace(NO_ONE_PASS, '')
    return `${quote(source)} does not compile (${cause}); write RE2 syntax, without lookaround or backreferences`
  }
}

/** An expression that does not compile matches nothing, and `onProblem` gets its error message. */
export function engineOf(policy: WrittenPolicy, onProblem?: (message: string) => void): Engine {
  const expressions = policy.allowOriginExpressions?.map((source) => {
    const compiled = compileExpression(source)
    if (typeof compiled === 'string') onProblem?.(compiled)
    return { source, matches: (origin: string) => typeof compiled !== 'string' && compiled.matches(origin) }
  })
  return new Engine(policy, expressions)
}
