// Takes one request from its listener to its rule, its CORS policy, its filters, and then its backend.
import { isDeepStrictEqual } from 'node:util'
import { contain } from '../http/io/fault-isolation.js'
import { isPreflight, type RespondDecision } from '../cors/decision.js'
import { withoutFields } from '../headers/list.js'
import { matchBudget, MatchBudgetError } from '../resources/match-budget.js'
import { isAmbiguous } from '../routing/ambiguity.js'
import { route, routeAsAnnounced, type Routed } from '../routing/lookup.js'
import { readRequest, type RouteRequest } from '../routing/request.js'
import type { Binding, Listener } from '../routing/table.js'
import { type AuthSubject, ExtAuthz } from './auth/ext-authz.js'
import { strippedBy } from './auth/header-names.js'
import { replyToLength } from './body-limit.js'
import { type Client, publicPort, publicScheme } from './client.js'
import type { ProxyContext } from './context.js'
import type { Exchange } from './exchange.js'
import { chainOf } from './filters/chain.js'
import type { FilterContext, Redirect } from './filters/filter.js'
import { AMBIGUOUS_PATH, BAD_TARGET, COSTLY_MATCH, MISDIRECTED, NO_ROUTE, OTHER_RULE } from './local-replies.js'
import { forwardedHeaders } from './request-headers.js'
import { sendUpstream } from './upstream/send.js'
import { sampleForRule } from './weighted-selection.js'

/** A request that its listener's auth servers have allowed. */
interface Authorized {
  readonly extAuthz: ExtAuthz
  readonly headers: string[]
}

/** For a lookup that only wants the rule, and must not use up a turn of its weighted backends. */
const FIRST_BACKEND = (): number => 0

export function handle(exchange: Exchange, binding: Binding, proxy: ProxyContext): void {
  runStep(exchange, () => findListener(exchange, binding, proxy))
}

/** Runs a synchronous part of the handling, within the budget for regular expressions. */
function runStep(exchange: Exchange, step: () => void): void {
  try {
    matchBudget.run(step)
  } catch (error) {
    onError(exchange, error)
  }
}

/** A match that was given up is not taken for a miss, which could send the request to a rule with less protection. */
function onError(exchange: Exchange, error: unknown): void {
  if (error instanceof MatchBudgetError) exchange.sendLocalReply(COSTLY_MATCH, error.message)
  else contain(exchange, error)
}

function findListener(exchange: Exchange, binding: Binding, proxy: ProxyContext): void {
  const head = exchange.stream.request
  const request = readRequest(head.method, head.target, head.authority, head.fields)
  if (!request) return exchange.sendLocalReply(BAD_TARGET)
  exchange.setRequest(request)

  const listener = binding.listeners.get(request.hostname)
  if (!listener) return endUnrouted(exchange, exchange.applyPolicy(binding.defaultPolicy?.engine, request))
  if (binding.scheme === 'https' && !handshakeFits(exchange.client, listener, binding))
    return exchange.sendLocalReply(MISDIRECTED)
  if (listener.auths.length === 0) serve(exchange, request, listener, binding, proxy, undefined)
  else
    authorizeOnListener(exchange, request, listener, binding, proxy).catch((error: unknown) => onError(exchange, error))
}

/**
 * Whether the TLS handshake was made for this listener. A connection outlives a reload, so its client certificate may
 * have passed a different check from the current one.
 */
function handshakeFits(
  { servername = '', validation, certificate }: Client,
  listener: Listener,
  { listeners }: Binding,
): boolean {
  const wanted = listener.clientValidation
  const checkMatters = wanted !== undefined || certificate !== undefined
  return listener === listeners.get(servername) && (!checkMatters || isDeepStrictEqual(validation, wanted))
}

/** A listener's auth servers are asked before a rule is chosen, since they may change the headers that rules match. */
async function authorizeOnListener(
  exchange: Exchange,
  request: RouteRequest,
  listener: Listener,
  binding: Binding,
  proxy: ProxyContext,
): Promise<void> {
  const { stream, client } = exchange
  // Preflights and denials use the policy of the rule that matches before an auth server changes any header.
  const provisional = route(listener, request, FIRST_BACKEND)
  const corsResponse = applyRule(exchange, request, listener, provisional)
  if (corsResponse && isPreflight(request)) return exchange.respond(corsResponse.status, corsResponse.headers)
  const refusal = stream.request.unsupported ?? replyToLength(stream.request, proxy.maxBodySize)
  if (refusal) return exchange.sendLocalReply(refusal)

  const extAuthz = new ExtAuthz(exchange, binding, proxy)
  const headers = extAuthz.withoutClaims(forwardedHeaders(stream.request, request.authority, client), listener.auths)
  const subject: AuthSubject = { request, path: request.path, query: request.query, headers }
  const isListed = strippedBy(listener.auths.flatMap((auth) => auth.allowedResponseHeaders))
  // No rule may match on a header that the client hid from the auth server by naming it in Connection.
  const isHidden = (name: string): boolean => name !== 'upgrade' && stream.request.nominated?.has(name) === true
  let fields = withoutFields(request.fields, (name) => isListed(name) || isHidden(name))
  for (const auth of listener.auths) {
    const result = await extAuthz.ask(auth, subject, provisional?.candidate.rule.requestTimeout)
    if (!result) return
    fields = result.editRequest(fields)
  }
  const edited = { ...request, fields, query: subject.query, values: undefined, parameters: undefined }
  runStep(exchange, () => serve(exchange, edited, listener, binding, proxy, { extAuthz, headers: subject.headers }))
}

/**
 * Gives every response from now on this rule's CORS policy and response filters. Returns the policy's own response, if
 * it has one: the answer to a preflight, or a denial under `enforce`.
 */
function applyRule(
  exchange: Exchange,
  request: RouteRequest,
  listener: Listener,
  routed: Routed | undefined,
): RespondDecision | undefined {
  const responseFilters = routed && chainOf(routed.destination).onResponse
  exchange.setRule(routed?.candidate, responseFilters)
  const corsResponse = exchange.applyPolicy(routed ? routed.cors : listener.defaultPolicy?.engine, request)
  if (corsResponse || !isPreflight(request)) return corsResponse
  // Under report-only, a preflight is routed as a plain OPTIONS request, but is counted for the rule that it asks about.
  const announced = routeAsAnnounced(listener, request, FIRST_BACKEND)
  if (!announced?.cors?.reportsOnly) return undefined
  exchange.setRule(announced.candidate, responseFilters)
  return exchange.applyPolicy(announced.cors, request)
}

function endUnrouted(exchange: Exchange, corsResponse: RespondDecision | undefined): void {
  if (corsResponse) exchange.respond(corsResponse.status, corsResponse.headers)
  else exchange.sendLocalReply(NO_ROUTE)
}

function serve(
  exchange: Exchange,
  request: RouteRequest,
  listener: Listener,
  binding: Binding,
  proxy: ProxyContext,
  authorized: Authorized | undefined,
): void {
  const { stream, client } = exchange
  const routed = route(listener, request, sampleForRule)
  if (routed && !proxy.allowAmbiguousPaths && isAmbiguous(listener, request))
    return exchange.sendLocalReply(AMBIGUOUS_PATH, OTHER_RULE)
  const corsResponse = applyRule(exchange, request, listener, routed)
  if (!routed) return endUnrouted(exchange, corsResponse)
  if (corsResponse) return exchange.respond(corsResponse.status, corsResponse.headers)
  const refusal = stream.request.unsupported ?? replyToLength(stream.request, proxy.maxBodySize)
  if (refusal) return exchange.sendLocalReply(refusal)

  const chain = chainOf(routed.destination)
  const context: FilterContext = {
    request,
    match: routed.candidate.match,
    scheme: publicScheme(request, client),
    listenerPort: publicPort(request, client, binding.declaredPort),
    path: request.path,
    query: request.query,
    leavesPrefix: false,
    headers: exchange.traced(authorized?.headers ?? forwardedHeaders(stream.request, request.authority, client)),
    mirrors: undefined,
  }
  const afterFilters = (redirect: Redirect | undefined, bufferedBody: Buffer | undefined): void => {
    if (redirect) exchange.respond(redirect.status, ['Location', redirect.location])
    else sendUpstream(exchange, routed, context, bufferedBody, binding, proxy)
  }
  if (chain.auths.length === 0) return afterFilters(chain.onRequest?.(context), authorized?.extAuthz.bufferedBody)
  const extAuthz = authorized?.extAuthz ?? new ExtAuthz(exchange, binding, proxy)
  extAuthz
    .runFilters(chain, context, routed.candidate.rule.requestTimeout)
    .then((passed) => passed && afterFilters(passed.redirect, extAuthz.bufferedBody))
    .catch((error: unknown) => contain(exchange, error))
}
