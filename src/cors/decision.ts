// The engine's input and output: the parts of a request that CORS reads, and the decision that is made from them.
import { hasName, type HeaderList, joined } from '../headers/list.js'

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
  /** Keyed by header name. Inside the engine, the names are in lower case. */
  readonly headers: Readonly<Record<string, string | readonly string[] | undefined>>
}

/** What the engine reads of a Fetch `Request`. */
export interface FetchRequest {
  readonly method: string
  readonly headers: Iterable<[string, string]>
}

/** API Gateway gives a Lambda function `null` for the headers of a request that has none. */
export type AnyRequest = CorsRequest | FetchRequest | { readonly method?: string | undefined; readonly headers: null }

/** Reads a request whose header names may be in any case, as in a Lambda event. */
export function withLowerCaseNames({ method, headers }: AnyRequest): CorsRequest {
  if (headers === null) return { method, headers: {} }
  if (Symbol.iterator in headers) return { method, headers: lowerCased(headers) }
  const isLowerCase = Object.keys(headers).every((name) => name === name.toLowerCase())
  return { method, headers: isLowerCase ? headers : lowerCased(Object.entries(headers)) }
}

function lowerCased(entries: Iterable<[string, CorsRequest['headers'][string]]>): CorsRequest['headers'] {
  const values = new Map<string, string>()
  for (const [written, given] of entries) {
    const name = written.toLowerCase()
    const value = requestHeader(given ?? undefined)
    // Some platforms keep a header under both spellings. That is one header, unless the values differ.
    if (value !== undefined && value !== values.get(name)) values.set(name, joined(values.get(name), value))
  }
  return Object.fromEntries(values)
}

/** Answer the request yourself, with no body: it is a preflight, or `enforce` refuses it. */
export interface RespondDecision {
  readonly action: 'respond'
  readonly reason: CorsReason
  readonly status: 204 | 403
  /** A flat list: name, value, name, value. */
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

/** Joins a repeated header with commas. The result is then neither a valid origin nor a valid token. */
export function requestHeader(value: string | readonly string[] | undefined): string | undefined {
  return typeof value === 'object' ? value.join(', ') : value
}

export function isPreflight({ method, headers }: CorsRequest): boolean {
  return method === 'OPTIONS' && headers.origin !== undefined && headers['access-control-request-method'] !== undefined
}

/** Picks the 5 headers that the engine reads out of a request's full header list. */
export function corsHeadersOf(list: HeaderList): CorsRequest['headers'] {
  let origin, site, method, names, privateNetwork
  for (let i = 0; i < list.length; i += 2) {
    // The list has an even length, which its type cannot say.
    const name = list[i] as string
    const value = list[i + 1] as string
    if (hasName(name, 'origin')) origin = joined(origin, value)
    else if (hasName(name, 'sec-fetch-site')) site = joined(site, value)
    else if (hasName(name, 'access-control-request-method')) method = joined(method, value)
    else if (hasName(name, 'access-control-request-headers')) names = joined(names, value)
    else if (hasName(name, 'access-control-request-private-network')) privateNetwork = joined(privateNetwork, value)
  }
  return {
    origin,
    'sec-fetch-site': site,
    'access-control-request-method': method,
    'access-control-request-headers': names,
    'access-control-request-private-network': privateNetwork,
  }
}

/** Builds a CorsRequest where each header costs a call, as with `Headers.get`. It gets only those that are needed. */
export function corsRequestFromGetter(
  method: string,
  header: (lowerCaseName: string) => string | undefined,
): CorsRequest {
  const origin = header('origin')
  const asked = origin !== undefined && method === 'OPTIONS' ? header('access-control-request-method') : undefined
  const preflight = asked !== undefined
  const headers = {
    origin,
    'sec-fetch-site': origin === undefined || preflight ? undefined : header('sec-fetch-site'),
    'access-control-request-method': asked,
    'access-control-request-headers': preflight ? header('access-control-request-headers') : undefined,
    'access-control-request-private-network': preflight ? header('access-control-request-private-network') : undefined,
  }
  return { method, headers }
}
