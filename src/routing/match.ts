// A compiled HTTPRouteMatch, and the test of its method, header and query conditions. path-index.ts tests its path.
import type { RE2JS } from 're2js'
import { announcedHeaders } from '../cors/preflight.js'
import { valuesByName } from '../http/fields.js'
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
  /** A prefix is stored without its trailing slash, so the prefix `/` is the empty string. */
  readonly path: string
  readonly pathExpression: RE2JS | undefined
  /** `pathExpression` with its percent-encoded punctuation decoded. Undefined if it has none. */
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

/** Whether a preflight announces this header. It gives no value, so any condition on the header counts as met. */
export function isAnnounced(request: RouteRequest, { place, name }: Pick<Condition, 'place' | 'name'>): boolean {
  return (
    place === 'header' && request.announced && (request.announcedNames ??= new Set(announcedHeaders(request))).has(name)
  )
}

/** Whether the request meets the match's method, header and query conditions. */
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
