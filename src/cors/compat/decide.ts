// Decides a request by the options of the `cors` package.
//
// The engine judges the request, but the lists are sent as the app wrote them. A policy would repair them, and so allow
// more than the app did: it makes `*` work with credentials, and lets `*` cover Authorization.
import type { HeaderList } from '../../headers/list.js'
import { type CorsReason, type CorsRequest, isPreflight, requestHeader } from '../decision.js'
import { Engine } from '../engine.js'
import { TOKEN, tokens } from '../headers.js'
import { memoized } from '../memo.js'
import { WILDCARD } from '../policy.js'
import { announcedHeaders } from '../preflight.js'
import { allowOriginFor, type CompatOptions, listValue } from './options.js'

/** An app has a few sets of methods and headers, unless its delegate makes them from the request. */
const MAX_CACHED_ENGINES = 256

const engineOf = memoized(MAX_CACHED_ENGINES, (json) => {
  // The cast is safe: the key is the JSON that `reasonFor` made.
  const [allowMethods, allowHeaders] = JSON.parse(json) as [string[], string[]]
  return new Engine({ allowMethods, allowHeaders })
})

/** The package takes every OPTIONS request for a preflight. */
export const isOptions = ({ method }: CorsRequest): boolean => method?.toUpperCase() === 'OPTIONS'

/** What is not a list, such as a Set, is sent as its text. That is malformed, so every preflight keeps failing. */
const methodsOf = ({ methods }: CompatOptions): string => (methods ? listValue(methods) || String(methods) : '')

/** The list of request headers to allow. Undefined if whatever a preflight asks for is allowed. */
function allowedHeadersOf({ allowedHeaders, headers }: CompatOptions): string | undefined {
  return allowedHeaders || headers ? listValue(allowedHeaders || headers) : undefined
}

/** The request headers, besides Origin, that `headersFor` reads. */
export function alsoVariesOn(options: CompatOptions, request: CorsRequest): string | undefined {
  return isOptions(request) && allowedHeadersOf(options) === undefined ? 'Access-Control-Request-Headers' : undefined
}

/** The Access-Control-* headers of the response. `setting` is the `origin` option, or the answer of its callback. */
export function headersFor(options: CompatOptions, setting: unknown, request: CorsRequest): HeaderList {
  const headers: string[] = []
  const add = (name: string, value: string | undefined): void => void (value && headers.push(name, value))
  add('Access-Control-Allow-Origin', allowOriginFor(setting, requestHeader(request.headers.origin)))
  if (options.credentials === true) add('Access-Control-Allow-Credentials', 'true')
  if (isOptions(request)) {
    const { methods, maxAge } = options
    if (methods === undefined || methods === null)
      throw new TypeError(`corsway/compat: methods is ${methods}; write a list of methods, or leave the option out`)
    add('Access-Control-Allow-Methods', methodsOf(options))
    const requested = requestHeader(request.headers['access-control-request-headers'])
    add('Access-Control-Allow-Headers', allowedHeadersOf(options) ?? requested)
    if (maxAge || typeof maxAge === 'number') add('Access-Control-Max-Age', `${maxAge}`)
  }
  add('Access-Control-Expose-Headers', listValue(options.exposedHeaders))
  return headers
}

/** Predicts the browser's verdict on the headers of `headersFor`. */
export function reasonFor(options: CompatOptions, setting: unknown, request: CorsRequest, own: string): CorsReason {
  const origin = requestHeader(request.headers.origin)
  if (origin === undefined) return 'no-origin'
  const methods = methodsOf(options)
  const allowedHeaders = allowedHeadersOf(options)
  const engine = engineOf(JSON.stringify([tokens(methods), tokens(allowedHeaders ?? WILDCARD)]))
  const sent = setting ? allowOriginFor(setting, origin)?.trim() : undefined
  if (sent !== WILDCARD && sent !== origin) return engine.refuse(request, origin, own).reason
  const { reason } = engine.grant(request, sent)
  if (reason !== 'allowed' || !isPreflight(request)) return reason
  if (isMalformed(methods)) return 'method-not-allowed'
  if (allowedHeaders === undefined) return reason
  const lacksAuthorization =
    announcedHeaders(request).includes('authorization') &&
    !tokens(allowedHeaders.toLowerCase()).includes('authorization')
  return lacksAuthorization || isMalformed(allowedHeaders) ? 'header-not-allowed' : reason
}

/** A browser fails a preflight whose response has a malformed list, whatever it asked for. */
const isMalformed = (list: string): boolean => list.split(',').some((item) => item.trim() && !TOKEN.test(item.trim()))
