import type { Logger } from 'pino'
import { isPreflight, requestHeader } from '../cors/decision.js'
import { grantOf, grantsCredentials } from '../cors/grant.js'
import { announcedHeaders, announcedMethod } from '../cors/preflight.js'
import { firstValue } from '../headers/list.js'
import type { Outcome } from '../proxy/context.js'
import type { RouteRequest } from '../routing/request.js'
import { fromClient } from './log.js'

type Line = Record<string, unknown>

/** The most characters in one logged list of header names. */
const MAX_NAMES_LENGTH = 1024

/** Writes one access log line. It omits the query and the values of headers such as Cookie, which may hold secrets. */
export function logRequest(log: Logger, outcome: Outcome, milliseconds: number): void {
  const { client, request, rule } = outcome
  const line: Line = {
    client: client.address,
    peer: client.peer === client.address ? undefined : client.peer,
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
    traceId: outcome.traceId,
    ignoredUpgrade: fromClient(outcome.ignoredUpgrade),
  }
  // `corsway suggest` derives a policy from the remaining fields.
  if (request?.headers.origin !== undefined) {
    if (isPreflight(request)) addPreflight(line, request, outcome)
    else line.credentials = hasCredentials(request)
    if (outcome.responseFields) line.credentialsAllowed = grantsCredentials(request, outcome.responseFields)
    if (outcome.reportOnly) addBackendGrant(line, request, outcome)
  }
  log.info(line, 'request')
}

function addPreflight(line: Line, request: RouteRequest, { cors, corsReason }: Outcome): void {
  const method = announcedMethod(request)
  const names = announcedHeaders(request)
  line.requestMethod = fromClient(method)
  line.requestHeaders = namesThatFit(names, line)
  if (!cors || corsReason === 'allowed') return
  if (!cors.preflight.allowsMethod(method)) line.refusedMethod = fromClient(method)
  const refused = names.filter((name) => !cors.preflight.allowsHeaders([name]))
  if (refused.length > 0) line.refusedHeaders = namesThatFit(refused, line)
}

const hasCredentials = ({ fields }: RouteRequest): boolean =>
  (firstValue(fields, 'cookie') ?? firstValue(fields, 'authorization')) !== undefined

function addBackendGrant(line: Line, request: RouteRequest, { status, responseFields }: Outcome): void {
  line.reportOnly = true
  if (!responseFields) return
  const grant = grantOf(request, status, responseFields)
  line.backendAllowed = grant.origin
  line.backendAllowedPreflight = grant.preflight
  if (grant.wildcard) line.backendWildcard = true
  if (grant.exposed.length > 0) line.backendExposed = namesThatFit(grant.exposed, line)
  // An empty list beside backendExposed tells `suggest` that the line is not from a release without this field.
  if (grant.exposed.length + grant.byWildcard.length > 0) line.backendByWildcard = namesThatFit(grant.byWildcard, line)
  if (firstValue(responseFields, 'set-cookie') !== undefined) line.setsCookie = true
}

/** Truncates the list between names, since part of a name would read as a different header. */
function namesThatFit(names: readonly string[], line: Line): string[] {
  let remaining = MAX_NAMES_LENGTH
  const fitting = names.filter((name) => (remaining -= name.length + 3) >= 0)
  if (remaining < 0) line.namesCut = true
  return fitting
}
