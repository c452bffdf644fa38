// The way of one request: listener, rule, policy, filters, backend.
import { isDeepStrictEqual } from 'node:util'
import { isPreflight, type RespondDecision } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { withoutFields } from '../headers/list.js'
import { isAmbiguous } from '../routing/ambiguity.js'
import { route, routeAsAnnounced, type Routed } from '../routing/lookup.js'
import { readRequest, type RouteRequest } from '../routing/request.js'
import type { Binding, Listener } from '../routing/table.js'
import { ExtAuthz, type AuthSubject } from './auth/ext-authz.js'
import { among } from './auth/protocol.js'
import { type Client, publicOrigin, publicScheme } from './client.js'
import { sampleForRule } from './weighted-selection.js'
import type { Exchange } from './exchange.js'
import { chainOf } from './filters/chain.js'
import type { FilterContext, Redirect } from './filters/filter.js'
import { forward } from './upstream/forward.js'
import { forwardedHeaders } from './request-headers.js'
import { AMBIGUOUS_PATH, BAD_TARGET, MISDIRECTED, NO_ROUTE, OTHER_RULE } from './local-replies.js'
import type { ProxyContext } from './context.js'

/** A request that its listener's auth servers have let in. */
interface Admitted {
  readonly extAuthz: ExtAuthz
  readonly headers: string[]
}

export function handle(exchange: Exchange, binding: Binding, services: ProxyContext): void {
  const head = exchange.stream.request
  const request = readRequest(head.method, head.target, head.authority, head.fields)
  if (!request) return exchange.sendLocalReply(BAD_TARGET)
  exchange.request = request

  const listener = binding.listeners.get(request.hostname)
  if (!listener) return endUnrouted(exchange, decide(exchange, request, binding.defaultPolicy?.engine))
  if (binding.scheme === 'https' && !wasMadeFor(exchange.client, listener, binding))
    return exchange.sendLocalReply(MISDIRECTED)
  if (listener.auths.length === 0) serve(exchange, request, listener, binding, services, undefined)
  else admit(exchange, request, listener, binding, services).catch((error: unknown) => exchange.crash(error))
}

/** A connection outlives a reload, so its client may have passed a check other than today's. */
function wasMadeFor({ servername = '', validation }: Client, listener: Listener, { listeners }: Binding): boolean {
  const wanted = listener.clientValidation
  return listener === listeners.get(servername) && (!wanted || isDeepStrictEqual(validation, wanted))
}

/** A listener's filters run before a rule is chosen, since they may change what the rules match. */
async function admit(
  exchange: Exchange,
  request: RouteRequest,
  listener: Listener,
  binding: Binding,
  services: ProxyContext,
): Promise<void> {
  const { stream, client } = exchange
  // The rule that the request would have as it is lends its policy to a preflight and to a denial.
  const likely = route(listener, request, () => 0)
  const answer = adopt(exchange, request, listener, likely)
  if (answer && isPreflight(request)) return exchange.answer(answer.status, answer.headers)
  if (stream.request.unsupported) return exchange.sendLocalReply(stream.request.unsupported)

  const extAuthz = new ExtAuthz(exchange, binding, services)
  const headers = extAuthz.withoutClaims(forwardedHeaders(stream.request, request.authority, client), listener.auths)
  const subject: AuthSubject = { request, path: request.path, query: request.query, headers }
  const isListed = among(listener.auths.flatMap((auth) => auth.allowedResponseHeaders))
  // No rule may match on a header that the client's Connection kept from the auth server.
  const isHidden = (name: string): boolean => name !== 'upgrade' && stream.request.nominated?.has(name) === true
  let fields = withoutFields(request.fields, (name) => isListed(name) || isHidden(name))
  for (const auth of listener.auths) {
    const authResult = await extAuthz.ask(auth, subject, likely?.candidate.rule.requestTimeout)
    if (!authResult) return
    fields = authResult.editRequest(fields)
  }
  serve(
    exchange,
    { ...request, fields, query: subject.query, values: undefined, parameters: undefined },
    listener,
    binding,
    services,
    { extAuthz, headers: subject.headers },
  )
}

/** Gives every response from now on this rule's headers. Returns the policy's own answer, if it has one. */
function adopt(
  exchange: Exchange,
  request: RouteRequest,
  listener: Listener,
  routed: Routed | undefined,
): RespondDecision | undefined {
  exchange.rule = routed?.candidate.rule
  exchange.editResponse = routed && chainOf(routed.destination).onResponse
  const answer = decide(exchange, request, routed ? routed.cors : listener.defaultPolicy?.engine)
  if (answer || !isPreflight(request)) return answer
  // Under report-only a preflight goes its own way, but is counted for the rule that it asks about.
  const announced = routeAsAnnounced(listener, request, () => 0)
  if (!announced?.cors?.reportsOnly) return undefined
  exchange.rule = announced.candidate.rule
  return decide(exchange, request, announced.cors)
}

function decide(exchange: Exchange, request: RouteRequest, cors: Engine | undefined): RespondDecision | undefined {
  const decision = cors?.decide(request, publicOrigin(request, exchange.client))
  exchange.corsReason = decision?.reason
  exchange.reportOnly = cors?.reportsOnly
  exchange.cors = cors
  exchange.decision = decision?.action === 'continue' ? decision : undefined
  return decision?.action === 'respond' ? decision : undefined
}

function endUnrouted(exchange: Exchange, answer: RespondDecision | undefined): void {
  if (answer) exchange.answer(answer.status, answer.headers)
  else exchange.sendLocalReply(NO_ROUTE)
}

function serve(
  exchange: Exchange,
  request: RouteRequest,
  listener: Listener,
  binding: Binding,
  services: ProxyContext,
  admitted: Admitted | undefined,
): void {
  const { stream, client } = exchange
  const routed = route(listener, request, sampleForRule)
  if (routed && !services.allowAmbiguousPaths && isAmbiguous(listener, request))
    return exchange.sendLocalReply(AMBIGUOUS_PATH, OTHER_RULE)
  const answer = adopt(exchange, request, listener, routed)
  if (!routed) return endUnrouted(exchange, answer)
  if (answer) return exchange.answer(answer.status, answer.headers)
  if (stream.request.unsupported) return exchange.sendLocalReply(stream.request.unsupported)

  const chain = chainOf(routed.destination)
  const context: FilterContext = {
    request,
    match: routed.candidate.match,
    scheme: publicScheme(request, client),
    listenerPort: binding.declaredPort,
    path: request.path,
    query: request.query,
    leavesPrefix: false,
    headers: admitted?.headers ?? forwardedHeaders(stream.request, request.authority, client),
    mirrors: undefined,
  }
  if (chain.auths.length === 0) return send(exchange, routed, context, chain.onRequest?.(context), binding, services)
  const extAuthz = admitted?.extAuthz ?? new ExtAuthz(exchange, binding, services)
  extAuthz
    .pass(chain, context, routed.candidate.rule.requestTimeout)
    .then((passed) => passed && send(exchange, routed, context, passed.redirect, binding, services))
    .catch((error: unknown) => exchange.crash(error))
}

function send(
  exchange: Exchange,
  routed: Routed,
  context: FilterContext,
  redirect: Redirect | undefined,
  binding: Binding,
  services: ProxyContext,
): void {
  if (redirect) exchange.answer(redirect.status, ['Location', redirect.location])
  else forward(exchange, routed, context, binding, services)
}
