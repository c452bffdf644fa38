import { corsHeadersOf, type CorsRequest } from '../cors/decision.js'
import type { Fields } from '../http/message.js'
import { comparablePath, resolveDotSegments } from './path.js'

/** What routing reads of a request. */
export interface RouteRequest extends CorsRequest {
  readonly method: string
  /** Every header. `headers` has only those that CORS reads. */
  readonly fields: Fields
  /** The `Host` header, as the client wrote it. */
  readonly authority: string
  /** In lower case, without its port or a final dot. */
  readonly hostname: string
  /** With dot segments resolved, and otherwise as the client wrote it. */
  readonly path: string
  /** The path as rules compare it. */
  readonly comparable: string
  /** `comparable` has plain punctuation in place of escapes, and is compared with rules that have too. */
  readonly decoded: boolean
  /** Empty, or with its `?`. */
  readonly query: string
  /** This stands for the request that a preflight announces, and has the preflight's headers. */
  readonly announced: boolean
  /** The names that it announces, once a match has needed them. */
  announcedNames: ReadonlySet<string> | undefined
  /** The headers by lower-case name, once a match has needed them. */
  values: ReadonlyMap<string, string> | undefined
  /** The query, once a match has needed it. */
  parameters: URLSearchParams | undefined
}

/** RFC 3986's host and port. The length bounds the lookups that one host can cause. */
const AUTHORITY = /^(?:[\w.~%!$&'()*+;=-]{0,255}|\[[\da-fA-F:.]{2,45}\])(?::\d{0,5})?$/
const ABSOLUTE_FORM = /^https?:\/\/([^/?#]+)(.*)$/i

/** Undefined for a target or a host that is not valid. */
export function readRequest(method: string, target: string, host: string, fields: Fields): RouteRequest | undefined {
  if (!target.startsWith('/') && target !== '*') {
    // RFC 9112: the authority of an absolute target replaces Host.
    const [, authority, rest = ''] = ABSOLUTE_FORM.exec(target) ?? []
    return authority && AUTHORITY.test(host)
      ? readRequest(method, rest.startsWith('/') ? rest : `/${rest}`, authority, fields)
      : undefined
  }
  const mark = target.indexOf('?')
  const written = mark < 0 ? target : target.slice(0, mark)
  // A backend may cut the path at a `#`, and then serve one that no rule matched.
  const hostname = written.includes('#') ? undefined : checkedHostname(host)
  if (hostname === undefined) return undefined
  const path = resolveDotSegments(written)
  return {
    method,
    fields,
    headers: corsHeadersOf(fields),
    authority: host,
    hostname,
    path,
    comparable: comparablePath(path),
    decoded: false,
    query: mark < 0 ? '' : target.slice(mark),
    announced: false,
    announcedNames: undefined,
    values: undefined,
    parameters: undefined,
  }
}

let lastHost = ''
let lastHostname: string | undefined = ''

/** Most requests are for the same host as the one before. */
function checkedHostname(host: string): string | undefined {
  if (host !== lastHost) {
    lastHost = host
    lastHostname = AUTHORITY.test(host) ? hostnameOf(host) : undefined
  }
  return lastHostname
}

export function hostnameOf(authority: string): string {
  const colon = authority.indexOf(':', authority.startsWith('[') ? authority.indexOf(']') : 0)
  const host = (colon < 0 ? authority : authority.slice(0, colon)).toLowerCase()
  return host.endsWith('.') ? host.slice(0, -1) : host
}
