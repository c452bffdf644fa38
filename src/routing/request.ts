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
  /** Set by the ambiguity check: the punctuation in `comparable` is decoded, so the rules' paths must be too. */
  readonly decoded: boolean
  /** The query with its leading `?`, or empty. */
  readonly query: string
  /** Set when a preflight is routed as the request that it announces. The headers are still the preflight's. */
  readonly announced: boolean
  /** The header names that the preflight announces. Computed when a match first needs them. */
  announcedNames: ReadonlySet<string> | undefined
  /** The headers by lower-case name. Computed when a match first needs them. */
  values: ReadonlyMap<string, string> | undefined
  /** The parsed query. Computed when a match first needs it. */
  parameters: URLSearchParams | undefined
}

/** RFC 3986's host and port. The length bounds the lookups that one host can cause. */
const AUTHORITY = /^(?:[\w.~%!$&'()*+;=-]{0,255}|\[[\da-fA-F:.]{2,45}\])(?::\d{0,5})?$/
const ABSOLUTE_FORM = /^https?:\/\/([^/?#]+)(.*)$/i

/** Parses a request for routing. Returns undefined if its target or its host is invalid. */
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

/** Returns undefined for an invalid host. The last result is cached, as most requests repeat the previous host. */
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
