// From a request that has passed its filters to those that its backend and its mirrors get.
import type { OutgoingRequest } from '../../http/message.js'
import type { Routed } from '../../routing/lookup.js'
import type { Binding } from '../../routing/table.js'
import type { Exchange } from '../exchange.js'
import type { FilterContext } from '../filters/filter.js'
import { UpstreamRequest, IDEMPOTENT_METHODS } from './upstream-request.js'
import { countHop, forwardsLeft, nextLoopValue } from '../hops.js'
import { Mirror } from './mirror.js'
import { AMBIGUOUS_PATH, LEAVES_PREFIX, LOOP, MISCONFIGURED } from '../local-replies.js'
import { heldSource, RequestBody } from './request-body.js'
import type { ProxyContext } from '../context.js'

const NO_MIRRORS: readonly Mirror[] = []

export function forward(
  exchange: Exchange,
  routed: Routed,
  context: FilterContext,
  binding: Binding,
  services: ProxyContext,
): void {
  const { balancers, observer, stallTimeout } = services
  if (context.leavesPrefix && !services.allowAmbiguousPaths)
    return exchange.sendLocalReply(AMBIGUOUS_PATH, LEAVES_PREFIX)
  const { rule } = routed.candidate
  const { backend } = routed.destination
  if (backend.kind === 'invalid') return exchange.sendLocalReply(MISCONFIGURED, backend.message)
  const { stream } = exchange
  const loop = nextLoopValue(stream.request.fields)
  if (loop === undefined) return exchange.sendLocalReply(LOOP)
  const left = forwardsLeft(stream.request)
  // We are then the final recipient, and reflect nothing.
  if (left === 0) return exchange.answer(stream.request.method === 'TRACE' ? 405 : 200, ['Allow', 'OPTIONS'])
  const { upgrade } = stream
  const { method, hasBody, length } = stream.request
  const { query } = context
  const target = context.path + query
  // After the filters, so that none can make a loop endless.
  const fields = countHop(context.headers, loop, left)
  const request: OutgoingRequest = { method, target, fields, hasBody, length, upgrade, stallTimeout }
  let mirrors = NO_MIRRORS
  if (upgrade === undefined) {
    exchange.ignoredUpgrade = stream.request.upgrade
    mirrors =
      context.mirrors?.map(
        ({ backend, path, headers }) =>
          new Mirror(
            balancers.of(backend, binding.clientCertificate),
            { ...request, target: path + query, fields: countHop(headers, loop, left) },
            observer,
          ),
      ) ?? NO_MIRRORS
  }
  const balancer = balancers.of(backend, binding.clientCertificate)
  const keep = rule.retry !== undefined || balancer.mayRefuse || IDEMPOTENT_METHODS.has(method)
  const body = hasBody
    ? new RequestBody(exchange.heldBody ? heldSource(stream, exchange.heldBody) : stream, mirrors, keep)
    : undefined
  new UpstreamRequest(exchange, rule, balancer, request, body).start()
}
