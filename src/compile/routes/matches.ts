import type { RE2JS } from 're2js'
import type { Problem } from '../../resources/diagnostic.js'
import type { RouteMatch } from '../../resources/httproute.js'
import { comparableExpression, comparablePath, decodedExpression } from '../../routing/path.js'
import type { Condition, Match } from '../../routing/match.js'
import { compileExpression, expressionCost } from '../../resources/expressions.js'

/** The base in which `specificity` packs its counts: 1 more than the CRD's limit of 16 conditions of each kind. */
const RADIX = 17

const NO_CONDITIONS: readonly Condition[] = []

/** Returns problems instead of a match if a regular expression does not compile, which an API server does not check. */
export function compileMatch({ path, method, headers = [], queryParams = [] }: RouteMatch): Match | Problem[] {
  const problems: Problem[] = []
  const compile = ({ type, value }: { type: string; value: string }, ...at: PropertyKey[]): RE2JS | undefined => {
    if (type !== 'RegularExpression') return undefined
    const compiled = compileExpression(value)
    return typeof compiled === 'string' ? void problems.push({ path: [...at, 'value'], message: compiled }) : compiled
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
  const written = compile(path, 'path')
  const rewritten = (from: string, value: string): RE2JS | undefined =>
    value === from || problems.length > 0 ? undefined : compile({ ...path, value }, 'path')
  const comparable = written ? comparableExpression(path.value) : path.value
  const pathExpression = written && (rewritten(path.value, comparable) ?? written)
  const decoded = written && rewritten(comparable, decodedExpression(comparable))
  if (problems.length > 0) return problems

  const literal = comparablePath(path.type === 'PathPrefix' ? path.value.replace(/\/$/, '') : path.value)
  return {
    pathType: path.type,
    path: pathExpression ? path.value : literal,
    pathExpression,
    decodedExpression: decoded,
    method,
    conditions: conditions.length > 0 ? conditions : NO_CONDITIONS,
    specificity,
  }
}

/** Estimates the cost of compiling all the expressions in a match, in RE2 instructions. */
export function costOfMatch({ path, headers = [], queryParams = [] }: RouteMatch): number {
  // A path with a percent-encoding is compiled in up to 3 forms: as written, comparable and decoded.
  const paths = path.value.includes('%') ? [path, path, path] : [path]
  const expressions = [...paths, ...headers, ...queryParams].filter(({ type }) => type === 'RegularExpression')
  return expressions.reduce((sum, { value }) => sum + expressionCost(value), 0)
}
