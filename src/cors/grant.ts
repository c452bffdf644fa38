// Reads the CORS headers of a finished response as a browser would, to tell what they allow. The access log uses this
// to report on a backend's own CORS headers.
import { type CorsRequest, isPreflight, requestHeader } from './decision.js'
import { isPolicyHeader, tokens } from './headers.js'
import { forEachHeader, type HeaderList, headerValue } from '../headers/list.js'
import { SAFELISTED_METHODS, WILDCARD } from './policy.js'
import { announcedHeaders, announcedMethod } from './preflight.js'

export interface Grant {
  /** The response allows the request's origin. */
  readonly origin: boolean
  /** Access-Control-Allow-Origin is `*`. */
  readonly wildcard: boolean
  /** Whether a preflight passes: its origin, method and headers are all allowed. Undefined for other requests. */
  readonly preflight: boolean | undefined
  /** The lower-case names of the headers that the response both has and exposes. */
  readonly exposed: readonly string[]
  /**
   * What only a `*` allows, and so is not allowed with credentials: of the method and headers of a preflight that
   * passes, or of `exposed`.
   */
  readonly byWildcard: readonly string[]
}

/** Fetch's CORS-safelisted response header names, which a page can read without Access-Control-Expose-Headers. */
export const ALWAYS_READABLE: readonly string[] = [
  'cache-control',
  'content-language',
  'content-length',
  'content-type',
  'expires',
  'last-modified',
  'pragma',
]

/** Whether a page that sent credentials may read the response. */
export function grantsCredentials(request: CorsRequest, headers: HeaderList): boolean {
  const allowed = headerValue(headers, 'access-control-allow-origin')
  const named = allowed !== undefined && allowed !== WILDCARD && allowed === requestHeader(request.headers.origin)
  return named && headerValue(headers, 'access-control-allow-credentials') === 'true'
}

export function grantOf(request: CorsRequest, status: number, headers: HeaderList): Grant {
  const listed = (name: string): string[] => tokens(headerValue(headers, `access-control-${name}`))
  const lowered = (name: string): string[] => listed(name).map((item) => item.toLowerCase())
  const covers = (list: readonly string[], item: string): boolean => list.includes(item) || list.includes(WILDCARD)
  const allowed = headerValue(headers, 'access-control-allow-origin')
  const wildcard = allowed === WILDCARD
  const origin = wildcard || (allowed !== undefined && allowed === requestHeader(request.headers.origin))
  if (isPreflight(request)) {
    const names = lowered('allow-headers')
    const methods = [...SAFELISTED_METHODS, ...listed('allow-methods')]
    const asked = [
      { list: methods, item: announcedMethod(request) },
      ...announcedHeaders(request).map((item) => ({ list: names, item })),
    ]
    const preflight = origin && status >= 200 && status < 300 && asked.every(({ list, item }) => covers(list, item))
    const byWildcard = preflight ? asked.flatMap(({ list, item }) => (list.includes(item) ? [] : item)) : []
    return { origin, wildcard, preflight, exposed: [], byWildcard }
  }
  const exposable = origin ? lowered('expose-headers') : []
  const exposed = new Set<string>()
  forEachHeader(exposable.length > 0 ? headers : [], (written) => {
    const name = written.toLowerCase()
    if (covers(exposable, name) && !ALWAYS_READABLE.includes(name) && name !== 'set-cookie' && !isPolicyHeader(name))
      exposed.add(name)
  })
  const byWildcard = [...exposed].filter((name) => !exposable.includes(name))
  return { origin, wildcard, preflight: undefined, exposed: [...exposed], byWildcard }
}
