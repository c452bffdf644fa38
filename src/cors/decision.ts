import type { HeaderList } from './headers.js'

export const CORS_REASONS = [
  'allowed',
  'no-origin',
  'same-origin',
  'origin-not-allowed',
  'origin-malformed',
  'null-origin-not-allowed',
  'method-not-allowed',
  'header-not-allowed',
  'private-network-not-allowed',
] as const

/** Why a request was allowed or refused. Logs, metrics and `corsway explain` use the same words. */
export type CorsReason = (typeof CORS_REASONS)[number]

/** What the engine reads of a request. Node's `IncomingMessage` is one. */
export interface CorsRequest {
  readonly method?: string | undefined
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | readonly string[] | undefined>>
}

/** What the engine reads of a Fetch `Request`. */
export interface FetchRequest {
  readonly method: string
  readonly headers: Iterable<[string, string]>
}

export function isFetchRequest(request: CorsRequest | FetchRequest): request is FetchRequest {
  return Symbol.iterator in request.headers
}

export function fromFetchRequest({ method, headers }: FetchRequest): CorsRequest {
  return { method, headers: Object.fromEntries(headers) }
}

/** Answer the request yourself, with no body: it is a preflight, or `enforce` refuses it. */
export interface RespondDecision {
  readonly action: 'respond'
  readonly reason: CorsReason
  readonly status: 204 | 403
  /** Names and values in turn. */
  readonly headers: HeaderList
}

/** Handle the request as usual, and pass the response's headers through `responseHeaders`. */
export interface ContinueDecision {
  readonly action: 'continue'
  readonly reason: CorsReason
  /** The value of `Access-Control-Allow-Origin`, for an allowed origin. */
  readonly allowOrigin: string | undefined
  /** The policy has `reportOnly`, so the reason is what would have happened. */
  readonly reportOnly?: true
}

export type CorsDecision = RespondDecision | ContinueDecision

/** A repeated header reads as a list, which is neither an origin nor a token. */
export function requestHeader(value: string | readonly string[] | undefined): string | undefined {
  return typeof value === 'object' ? value.join(', ') : value
}

export function isPreflight({ method, headers }: CorsRequest): boolean {
  return method === 'OPTIONS' && headers.origin !== undefined && headers['access-control-request-method'] !== undefined
}
