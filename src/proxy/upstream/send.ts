import type { OutgoingRequest } from '../../http/message.js'
import type { Routed } from '../../routing/lookup.js'
import type { Binding } from '../../routing/table.js'
import { IDEMPOTENT_METHODS } from '../backends/failover.js'
import type { ProxyContext } from '../context.js'
import type { Exchange } from '../exchange.js'
import type { FilterContext } from '../filters/filter.js'
import { countHop, forwardsLeft, nextLoopValue } from '../hops.js'
import { AMBIGUOUS_PATH, LEAVES_PREFIX, LOOP, MISCONFIGURED } from '../local-replies.js'
import { Mirror } from './mirror.js'
import { bufferedSource, RequestBody } from './request-body.js'
import { UpstreamRequest } from './upstream-request.js'

const NO_MIRRORS: readonly Mirror[] = []

/**
 * Builds the requests for the backend and the mirrors from one that has passed its filters, and starts them.
 * `bufferedBody` is the client's body, if an auth server has already needed all of it.
 */
export function sendUpstream(
  exchange: Exchange,
  { candidate: { rule }, destination: { backend } }: Routed,
  { path, query, headers, mirrors: copies, leavesPrefix }: FilterContext,
  bufferedBody: Buffer | undefined,
  { clientCertificate }: Binding,
  { balancers, observer, stallTimeout, allowAmbiguousPaths }: ProxyContext,
): void {
  const { stream } = exchange
  const { upgrade } = stream
  const { method, hasBody, length } = stream.request
  if (leavesPrefix && !allowAmbiguousPaths) return exchange.sendLocalReply(AMBIGUOUS_PATH, LEAVES_PREFIX)
  if (backend.kind === 'invalid') return exchange.sendLocalReply(MISCONFIGURED, backend.message)
  const loop = nextLoopValue(stream.request.fields)
  if (loop === undefined) return exchange.sendLocalReply(LOOP)
  const left = forwardsLeft(stream.request)
  // Max-Forwards: 0 makes us the final recipient. TRACE is refused, since it would echo cookies.
  if (left === 0) return exchange.respond(method === 'TRACE' ? 405 : 200, ['Allow', 'OPTIONS'])

  // The hop is counted after the filters, so that none of them can hide a loop.
  const fields = countHop(headers, loop, left)
  const request: OutgoingRequest = { method, target: path + query, fields, hasBody, length, upgrade, stallTimeout }
  if (upgrade === undefined) exchange.setIgnoredUpgrade(stream.request.upgrade)
  // A tunnel is not mirrored.
  const mirrors =
    upgrade !== undefined || !copies
      ? NO_MIRRORS
      : copies.map((copy) => {
          const mirrored = { ...request, target: copy.path + query, fields: countHop(copy.headers, loop, left) }
          return new Mirror(balancers.of(copy.backend, clientCertificate), mirrored, observer, exchange.client.address)
        })
  const balancer = balancers.of(backend, clientCertificate)
  const mayBeResent = rule.retry !== undefined || balancer.mayRefuse || IDEMPOTENT_METHODS.has(method)
  const source = bufferedBody ? bufferedSource(stream, bufferedBody) : stream
  const body = hasBody ? new RequestBody(source, mirrors, mayBeResent) : undefined
  new UpstreamRequest(exchange, rule, balancer, request, body).start()
}
