// What a case is, and short ways to write one.
import type { RouteName } from '../routes.js'

/** `must`: HTTPCORSFilter or the Fetch standard requires it. `should`: it keeps users safe. */
export type Level = 'must' | 'should'

export type ListHeader = 'allow-methods' | 'allow-headers' | 'expose-headers'

export interface Rule {
  /** Where it is written. */
  readonly source: string
  readonly rule: string
}

/** A check is of its case's rule, unless it names another. */
export type Expectation = Check & { readonly under?: Rule }

/** CORS headers are named without `access-control-`. Lists compare in any order and spacing, and names in any case. */
type Check =
  | { readonly kind: 'status'; readonly oneOf: readonly number[] }
  /** The header is there once, with one of these values. */
  | { readonly kind: 'value'; readonly header: string; readonly oneOf: readonly string[] }
  | { readonly kind: 'absent'; readonly header: string }
  | { readonly kind: 'no-cors-headers' }
  /** The list has these, or is `*` where `orStar` allows it. */
  | {
      readonly kind: 'includes'
      readonly header: ListHeader
      readonly items: readonly string[]
      readonly orStar: boolean
    }
  | { readonly kind: 'excludes'; readonly header: ListHeader; readonly items: readonly string[] }
  | { readonly kind: 'exactly'; readonly header: ListHeader; readonly items: readonly string[] }
  /** A browser is not given leave: the origin is refused, or the list lacks the item and `*`. */
  | { readonly kind: 'withholds'; readonly header: ListHeader; readonly item: string }
  | { readonly kind: 'varies'; readonly on: readonly string[] }
  /** Origin is in Vary, unless this response is the same for every origin: it has `*`. */
  | { readonly kind: 'cacheable-by-origin' }
  | { readonly kind: 'backend'; readonly reached: boolean }

export interface CaseRequest {
  readonly method: string
  /** Names and values. A name may repeat. */
  readonly headers: readonly (readonly [string, string])[]
  /** Steers the echo backend. */
  readonly query?: readonly (readonly [string, string])[]
  /** Each redirect is followed, and each response must meet the expectations. */
  readonly follows?: boolean
  /** Bytes of a body. */
  readonly upload?: number
}

/** What a page at the request's origin finds when it makes the request, or the one that a preflight announces. */
export interface PageExpectation {
  readonly readable: boolean
  readonly credentials?: boolean
  readonly sees?: readonly string[]
  readonly misses?: readonly string[]
}

export interface Case extends Rule {
  /** Stable: reports are compared by it. */
  readonly id: string
  readonly level: Level
  readonly route: RouteName
  readonly request: CaseRequest
  readonly expect: readonly Expectation[]
  /** Absent where no page could make the request, or where a browser would show nothing of the rule. */
  readonly page?: PageExpectation | undefined
}

export type Row = readonly [
  id: string,
  route: RouteName,
  request: CaseRequest,
  expect: readonly Expectation[],
  page?: PageExpectation,
]

/** The cases of one rule. */
export function rule(level: Level, source: string, text: string, rows: readonly Row[]): Case[] {
  return rows.map(([id, route, request, expect, page]) => ({
    id,
    level,
    source,
    rule: text,
    route,
    request,
    expect,
    page,
  }))
}

export const crd = (field: string): string => `HTTPCORSFilter.${field}`

export function actual(
  origin: string | undefined,
  method = 'GET',
  ...query: (readonly [string, string])[]
): CaseRequest {
  return { method, headers: origin === undefined ? [] : [['Origin', origin]], query }
}

export function preflight(origin: string, method = 'PUT', names?: string): CaseRequest {
  const requested = names === undefined ? [] : [['Access-Control-Request-Headers', names] as const]
  return { method: 'OPTIONS', headers: [['Origin', origin], ['Access-Control-Request-Method', method], ...requested] }
}

export const status = (...oneOf: number[]): Expectation => ({ kind: 'status', oneOf })
export const value = (header: string, ...oneOf: string[]): Expectation => ({ kind: 'value', header, oneOf })
export const absent = (header: string): Expectation => ({ kind: 'absent', header })
export const allows = (...origins: string[]): Expectation => value('allow-origin', ...origins)
export const includes = (header: ListHeader, ...items: string[]): Expectation => ({
  kind: 'includes',
  header,
  items,
  orStar: false,
})
export const covers = (header: ListHeader, ...items: string[]): Expectation => ({
  kind: 'includes',
  header,
  items,
  orStar: true,
})
export const excludes = (header: ListHeader, ...items: string[]): Expectation => ({ kind: 'excludes', header, items })
export const exactly = (header: ListHeader, ...items: string[]): Expectation => ({ kind: 'exactly', header, items })
export const withholds = (header: ListHeader, item: string): Expectation => ({ kind: 'withholds', header, item })
export const varies = (...on: string[]): Expectation => ({ kind: 'varies', on })
export const backend = (reached: boolean): Expectation => ({ kind: 'backend', reached })

export const REFUSED = absent('allow-origin')
export const READS: PageExpectation = { readable: true }
export const BLOCKED: PageExpectation = { readable: false }
export const READS_WITH_COOKIES: PageExpectation = { readable: true, credentials: true }
export const BLOCKED_WITH_COOKIES: PageExpectation = { readable: false, credentials: true }
