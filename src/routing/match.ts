import { RE2JS } from 're2js'
import { requestHeader } from '../cors/decision.js'
import { announcedHeaders } from '../cors/preflight.js'
import { quote } from '../text/quote.js'
import type { Problem } from '../resources/diagnostic.js'
import type { RouteMatch } from '../resources/httproute.js'
import { expressionSize, MAX_EXPRESSION_SIZE } from './expression-size.js'
import { comparablePath } from './path.js'
import type { RouteRequest } from './request.js'

/** A header or query parameter that a request must have. */
export interface Condition {
  readonly place: 'header' | 'query'
  readonly name: string
  readonly value: string
  readonly expression: RE2JS | undefined
}

export interface Match {
  readonly pathType: RouteMatch['path']['type']
  /** A prefix has no final slash, so `/` is empty. */
  readonly path: string
  readonly pathExpression: RE2JS | undefined
  readonly method: string | undefined
  readonly conditions: readonly Condition[]
  /** Among matches of one path, the higher wins: a method, then more headers, then more query parameters. */
  readonly specificity: number
}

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

export function valueIn(request: RouteRequest, { place, name }: Pick<Condition, 'place' | 'name'>): string | undefined {
  if (place === 'query') return (request.parameters ??= new URLSearchParams(request.query)).get(name) ?? undefined
  if (name === 'host') return request.authority
  return Object.hasOwn(request.headers, name) ? requestHeader(request.headers[name]) : undefined
}

/** A preflight names a header without its value, so any value may follow. */
export function isAnnounced(request: RouteRequest, { place, name }: Pick<Condition, 'place' | 'name'>): boolean {
  return (
    place === 'header' && request.announced && (request.announcedNames ??= announcedHeaders(request)).includes(name)
  )
}

/** Whether the request meets all of a match but its path. */
export function holds(match: Match, request: RouteRequest): boolean {
  if (match.method !== undefined && match.method !== request.method) return false
  for (const condition of match.conditions) {
    if (isAnnounced(request, condition)) continue
    const value = valueIn(request, condition)
    if (value === undefined) return false
    if (condition.expression ? !condition.expression.matches(value) : condition.value !== value) return false
  }
  return true
}
