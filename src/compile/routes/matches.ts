import { RE2JS } from 're2js'
import type { Problem } from '../../resources/diagnostic.js'
import type { RouteMatch } from '../../resources/httproute.js'
import type { Condition, Match } from '../../routing/match.js'
import { comparablePath } from '../../routing/path.js'
import { quote } from '../../text/quote.js'
import { expressionSize, MAX_EXPRESSION_SIZE } from '../../resources/expression-size.js'

/** One more than the CRD's 16 conditions of each kind. */
const RADIX = 17

const NO_CONDITIONS: readonly Condition[] = []

/** The problems are expressions that do not compile, which an API server lets through. */
export function compileMatch({ path, method, headers = [], queryParams = [] }: RouteMatch): Match | Problem[] {
  const problems: Problem[] = []
  const compile = ({ type, value }: { type: string; value: string }, ...at: PropertyKey[]): RE2JS | undefined => {
    if (type !== 'RegularExpression') return undefined
    if (!(expressionSize(value) <= MAX_EXPRESSION_SIZE)) {
      const message = `${quote(value)} grows to over ${MAX_EXPRESSION_SIZE} instructions; write + or * in place of its {counts}`
      return void problems.push({ path: [...at, 'value'], message })
    }
    try {
      return RE2JS.compile(value)
    } catch (error) {
      const cause = error instanceof Error ? error.message : String(error)
      const message = `${quote(value)} does not compile (${cause}); write RE2 syntax, without lookaround or backreferences`
      problems.push({ path: [...at, 'value'], message })
      return undefined
    }
  }
  const conditions: Condition[] = []
  headers.forEach((header, i) => {
    const name = header.name.toLowerCase()
    // The specification counts only the first of two names that differ in case.
    if (conditions.some((condition) => condition.name === name)) return
    conditions.push({ place: 'header', name, value: header.value, expression: compile(header, 'headers', i) })
  })
  const specificity = ((method ? RADIX : 0) + conditions.length) * RADIX + queryParams.length
  queryParams.forEach((parameter, i) => {
    const { name, value } = parameter
    conditions.push({ place: 'query', name, value, expression: compile(parameter, 'queryParams', i) })
  })
  const pathExpression = compile(path, 'path')
  if (problems.length > 0) return problems

  const literal = comparablePath(path.type === 'PathPrefix' ? path.value.replace(/\/$/, '') : path.value)
  return {
    pathType: path.type,
    path: pathExpression ? path.value : literal,
    pathExpression,
    method,
    conditions: conditions.length > 0 ? conditions : NO_CONDITIONS,
    specificity,
  }
}
