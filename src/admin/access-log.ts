import type { Logger } from 'pino'
import { isPreflight, requestHeader } from '../cors/decision.js'
import { grantOf } from '../cors/grant.js'
import { announcedHeaders, announcedMethod } from '../cors/preflight.js'
import { firstValue } from '../http/fields.js'
import type { Outcome } from '../proxy/observer.js'
import { fromClient } from './log.js'

/** Neither the query nor the value of a header such as Cookie is logged: both hold secrets. */
export function logRequest(log: Logger, outcome: Outcome, milliseconds: number): void {
  const { request, rule } = outcome
  const line = {
    client: outcome.client.address,
    method: fromClient(request?.method),
    host: request?.authority,
    path: fromClient(request?.path),
    status: outcome.status,
    ms: Math.round(milliseconds * 100) / 100,
    route: rule?.route,
    rule: rule?.name,
    origin: fromClient(requestHeader(request?.headers.origin)),
    cors: outcome.corsReason,
    endpoint: outcome.endpoint,
    error: outcome.error,
    ignoredUpgrade: fromClient(outcome.ignoredUpgrade),
  }
  log.info(line.origin === undefined ? line : Object.assign(line, corsFields(outcome)), 'request')
}

/** What `corsway suggest` learns a policy from. */
function corsFields({ request, cors, corsReason, reportOnly, status, responseFields }: Outcome): object | undefined {
  if (!request) return undefined
  const preflight = isPreflight(request)
  const credentials =
    !preflight && (firstValue(request.fields, 'cookie') ?? firstValue(request.fields, 'authorization')) !== undefined
  const grant = responseFields && (reportOnly || credentials) ? grantOf(request, status, responseFields) : undefined
  const rules = preflight && corsReason !== 'allowed' ? cors?.preflight : undefined
  const refusedHeaders = rules ? announcedHeaders(request).filter((name) => !rules.allowsHeaders([name])) : []
  const fields = {
    requestMethod: preflight ? fromClient(announcedMethod(request)) : undefined,
    requestHeaders: preflight ? namesThatFit(announcedHeaders(request)) : undefined,
    refusedMethod:
      rules?.allowsMethod(announcedMethod(request)) === false ? fromClient(announcedMethod(request)) : undefined,
    refusedHeaders: refusedHeaders.length > 0 ? namesThatFit(refusedHeaders) : undefined,
    credentials: preflight ? undefined : credentials,
    credentialsAllowed: grant?.credentials,
  }
  if (!reportOnly) return fields
  return {
    ...fields,
    reportOnly,
    backendAllowed: grant?.origin,
    backendAllowedPreflight: grant?.preflight,
    backendWildcard: grant?.wildcard || undefined,
    backendExposed: grant?.exposed.length ? namesThatFit(grant.exposed) : undefined,
    setsCookie: (responseFields && firstValue(responseFields, 'set-cookie') !== undefined) || undefined,
  }
}

/** A name is left out whole, since a part of one would be another name. */
function namesThatFit(names: readonly string[]): string[] {
  let room = 512
  return names.filter((name) => (room -= name.length + 3) >= 0)
}
