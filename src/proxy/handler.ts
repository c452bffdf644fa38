// The way of one request: listener, rule, policy, filters, backend.
import type { OutgoingRequest } from '../http/message.js'
import { isAmbiguous, route, type Routed } from '../routing/lookup.js'
import { readRequest } from '../routing/request.js'
import type { Binding } from '../routing/table.js'
import type { Balancers } from './backends/balancer-set.js'
import { publicOrigin, publicScheme } from './client.js'
import { drawForRule } from './draws.js'
import type { Exchange } from './exchange.js'
import { chainOf } from './filters/chain.js'
import type { Passage } from './filters/filter.js'
import { Forwarding, IDEMPOTENT_METHODS } from './forwarding.js'
import { forwardedHeaders } from './headers.js'
import { forwardsLeft, MAX_HOPS, nextLoopValue, withMaxForwards } from './hops.js'
import { Mirror } from './mirror.js'
import type { Observer } from './observer.js'
import { RequestBody } from './request-body.js'

/** What every request shares. */
export interface Services {
  readonly balancers: Balancers
  readonly observer: Observer
  readonly allowAmbiguousPaths: boolean
}

const BAD_TARGET = { status: 400, text: 'the request target or the Host header is not valid' }
const AMBIGUOUS_PATH = {
  status: 400,
  text: 'the path can be read in more than one way; write it without //, \\, %2F, %5C or ;',
}
export const OTHER_RULE =
  'a backend could read the path as one that this rule does not serve (see --allow-ambiguous-paths)'
export const LEAVES_PREFIX =
  'a backend could read the rewritten path as one outside its prefix (see --allow-ambiguous-paths)'
const NO_ROUTE = { status: 404, text: 'no route matches this request' }
const MISDIRECTED = { status: 421, text: 'this connection was made for another host; open a new one' }
const MISCONFIGURED = { status: 500, text: 'this route is not configured correctly' }

const LOOP = {
  status: 508,
  text: `the request has come through Corsway ${MAX_HOPS} times; a backend leads back to the gateway`,
}

const NO_MIRRORS: readonly Mirror[] = []

export function handle(exchange: Exchange, binding: Binding, services: Services): void {
  const { stream, client } = exchange
  const head = stream.request
  const request = readRequest(head.method, head.target, head.authority, head.fields)
  if (!request) return exchange.refuse(BAD_TARGET)
  exchange.request = request

  const listener = binding.listeners.get(request.hostname)
  if (listener && binding.scheme === 'https' && listener !== binding.listeners.get(client.servername ?? '')) {
    return exchange.refuse(MISDIRECTED)
  }
  const routed = listener && route(listener, request, drawForRule)
  if (!routed) return exchange.refuse(NO_ROUTE)
  if (!services.allowAmbiguousPaths && isAmbiguous(listener, request))
    return exchange.refuse(AMBIGUOUS_PATH, OTHER_RULE)

  const { cors } = routed.destination
  const chain = chainOf(routed.destination)
  exchange.rule = routed.candidate.rule
  exchange.editResponse = chain.onResponse
  if (cors) {
    const decision = cors.decide(request, publicOrigin(request, client))
    exchange.corsReason = decision.reason
    if (decision.action === 'respond') return exchange.answer(decision.status, decision.headers)
    exchange.cors = cors
    exchange.decision = decision
  }

  if (head.unsupported) return exchange.refuse(head.unsupported)
  const passage: Passage = {
    request,
    match: routed.candidate.match,
    scheme: publicScheme(request, client),
    listenerPort: binding.declaredPort,
    path: request.path,
    leavesPrefix: false,
    headers: forwardedHeaders(head, request.authority, client),
    mirrors: undefined,
  }
  const redirect = chain.onRequest?.(passage)
  if (redirect) return exchange.answer(redirect.status, ['Location', redirect.location])
  if (passage.leavesPrefix && !services.allowAmbiguousPaths) return exchange.refuse(AMBIGUOUS_PATH, LEAVES_PREFIX)
  forward(exchange, routed, passage, services)
}

function forward(exchange: Exchange, routed: Routed, passage: Passage, { balancers, observer }: Services): void {
  const { rule } = routed.candidate
  const { backend } = routed.destination
  if (backend.kind === 'invalid') return exchange.refuse(MISCONFIGURED, backend.message)
  const { stream } = exchange
  const loop = nextLoopValue(stream.request.fields)
  if (loop === undefined) return exchange.refuse(LOOP)
  const left = forwardsLeft(stream.request)
  // We are then the final recipient, and reflect nothing.
  if (left === 0) return exchange.answer(stream.request.method === 'TRACE' ? 405 : 200, ['Allow', 'OPTIONS'])
  // After the filters, so that none can make a loop endless.
  const counted = (headers: string[]): string[] => [
    ...(left ? withMaxForwards(headers, left - 1) : headers),
    'CDN-Loop',
    loop,
  ]
  const { upgrade } = stream
  const { method, hasBody, length } = stream.request
  const { query } = passage.request
  const target = passage.path + query
  const request: OutgoingRequest = { method, target, fields: counted(passage.headers), hasBody, length, upgrade }
  let mirrors = NO_MIRRORS
  if (upgrade === undefined) {
    exchange.ignoredUpgrade = stream.request.upgrade
    mirrors =
      passage.mirrors?.map(
        ({ backend, path, headers }) =>
          new Mirror(balancers.of(backend), { ...request, target: path + query, fields: counted(headers) }, observer),
      ) ?? NO_MIRRORS
  }
  const balancer = balancers.of(backend)
  const keep = rule.retry !== undefined || balancer.mayRefuse || IDEMPOTENT_METHODS.has(method)
  const body = hasBody ? new RequestBody(stream, mirrors, keep) : undefined
  new Forwarding(exchange, rule, balancer, request, body).start()
}
