import type { RE2JS } from 're2js'
import { announcedHeaders } from '../cors/preflight.js'
import { valuesByName } from '../http/field-values.js'
import type { RouteMatch } from '../resources/httproute.js'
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
  /** The same for plain punctuation, if it spells any as an escape. */
  readonly decodedExpression: RE2JS | undefined
  readonly method: string | undefined
  readonly conditions: readonly Condition[]
  /** Among matches of one path, the higher wins: a method, then more headers, then more query parameters. */
  readonly specificity: number
}

export function valueIn(request: RouteRequest, { place, name }: Pick<Condition, 'place' | 'name'>): string | undefined {
  if (place === 'query') return (request.parameters ??= new URLSearchParams(request.query)).get(name) ?? undefined
  if (name === 'host') return request.authority
  return (request.values ??= valuesByName(request.fields)).get(name)
}

/** A preflight names a header without its value, so any value may follow. */
export function isAnnounced(request: RouteRequest, { place, name }: Pick<Condition, 'place' | 'name'>): boolean {
  return (
    place === 'header' && request.announced && (request.announcedNames ??= new Set(announcedHeaders(request))).has(name)
  )
}

/** Whether the request meets all of a match but its path. */
export function meetsConditions(match: Match, request: RouteRequest): boolean {
  if (match.method !== undefined && match.method !== request.method) return false
  for (const condition of match.conditions) {
    if (isAnnounced(request, condition)) continue
    const value = valueIn(request, condition)
    if (value === undefined) return false
    if (condition.expression ? !condition.expression.matches(value) : condition.value !== value) return false
  }
  return true
}
