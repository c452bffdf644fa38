// The headers that an auth server is sent. Some of them differ from those that the backend gets.
import { firstValue, withoutFields } from '../../headers/list.js'
import type { Fields } from '../../http/message.js'
import type { RouteRequest } from '../../routing/request.js'
import type { Auth } from '../../routing/rule.js'
import { among, CLIENT_IDENTITY } from './header-names.js'

const ALWAYS_SENT = { HTTP: ['host', 'authorization', ...CLIENT_IDENTITY], GRPC: CLIENT_IDENTITY }

const isRequestLine = among(['x-forwarded-method', 'x-forwarded-uri'])

/** Whether this filter sends every header, as a gRPC filter with no list does. */
export const sendsAllHeaders = ({ protocol, allowedHeaders }: Auth): boolean =>
  protocol === 'GRPC' && allowedHeaders.length === 0

/**
 * Selects the headers for one auth server. A server that is written for forward auth judges X-Forwarded-Method and
 * X-Forwarded-Uri, so their values are always the gateway's. Even a trusted proxy may have passed on its client's.
 */
export function headersFor(auth: Auth, { method, path, query }: RouteRequest, headers: Fields): string[] {
  const { protocol, allowedHeaders } = auth
  const isListed = (name: string): boolean => allowedHeaders.includes(name)
  const isSent = (name: string): boolean =>
    sendsAllHeaders(auth) || isListed(name) || ALWAYS_SENT[protocol].includes(name)
  const isWanted = (name: string): boolean =>
    isListed(name) || (isSent(name) && firstValue(headers, name) !== undefined)
  const requestLine = ['X-Forwarded-Method', method, 'X-Forwarded-Uri', path + query]
  return [
    ...withoutFields(headers, (name) => !isSent(name) || isRequestLine(name)),
    ...withoutFields(requestLine, (name) => !isWanted(name)),
  ]
}
