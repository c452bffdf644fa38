// The way of one request: listener, rule, policy, filters, backend.
import { route, type Routed } from '../routing/lookup.js'
import { readRequest, type RouteRequest } from '../routing/request.js'
import type { Binding } from '../routing/table.js'
import type { Balancers } from './backends/balancer-set.js'
import { publicOrigin, publicScheme } from './client.js'
import { drawForRule } from './draws.js'
import type { Exchange } from './exchange.js'
import { chainOf } from './filters/chain.js'
import type { Passage } from './filters/filter.js'
import { Forwarding, IDEMPOTENT_METHODS } from './forwarding.js'
import { isChunked, requestHeaders } from './headers.js'
import { sendMirror } from './mirror.js'
import { hasBody, RequestBody } from './request-body.js'

export function handle(exchange: Exchange, binding: Binding, balancers: Balancers, websocket: boolean): void {
  const { incoming, client } = exchange
  const { headers } = incoming
  const host = ('authority' in incoming ? incoming.authority : headers.host) ?? ''
  const request = readRequest(incoming.method ?? '', incoming.url ?? '', host, headers)
  if (!request) return exchange.refuse(400, 'the request target or the Host header is not valid')
  exchange.request = request

  const listener = binding.listeners.get(request.hostname)
  if (listener && binding.scheme === 'https' && listener !== binding.listeners.get(client.servername ?? '')) {
    return exchange.refuse(421, 'this connection was made for another host; open a new one')
  }
  const routed = listener && route(listener, request, drawForRule)
  if (!routed) return exchange.refuse(404, 'no route matches this request')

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

  const encoding = headers['transfer-encoding']
  if (encoding !== undefined && !isChunked(encoding))
    return exchange.refuse(501, 'only the chunked coding is supported')
  if (headers.expect !== undefined && headers.expect.toLowerCase() !== '100-continue') {
    return exchange.refuse(417, 'only 100-continue can be expected')
  }
  const forwarded = requestHeaders(incoming, request, client)
  if (!forwarded) return exchange.refuse(400, 'the request has two Host headers')
  const passage: Passage = {
    request,
    match: routed.candidate.match,
    scheme: publicScheme(request, client),
    listenerPort: binding.declaredPort,
    path: request.path,
    headers: forwarded,
    mirrors: undefined,
  }
  const redirect = chain.onRequest?.(passage)
  if (redirect) return exchange.answer(redirect.status, ['Location', redirect.location])
  forward(exchange, routed, request, passage, balancers, websocket)
}

function forward(
  exchange: Exchange,
  { candidate: { rule }, destination: { backend } }: Routed,
  { method, query }: RouteRequest,
  passage: Passage,
  balancers: Balancers,
  websocket: boolean,
): void {
  if (backend.kind === 'invalid') return exchange.refuse(500, 'this route is not configured correctly', backend.message)
  const { incoming, outgoing, observer } = exchange
  const maySendAgain = rule.retry !== undefined || IDEMPOTENT_METHODS.has(method)
  const body = hasBody(incoming) ? new RequestBody(incoming, outgoing, maySendAgain) : undefined
  if (passage.mirrors && !websocket) {
    for (const { backend, path, headers } of passage.mirrors) {
      const copy = { method, path: path + query, headers, body: body?.copy() ?? null, upgrade: null }
      sendMirror(balancers.of(backend), copy, observer)
    }
  }
  const upgrade = websocket ? 'websocket' : null
  const request = { method, path: passage.path + query, headers: passage.headers, body: null, upgrade } as const
  new Forwarding(exchange, rule, balancers.of(backend), request, body).start()
}
