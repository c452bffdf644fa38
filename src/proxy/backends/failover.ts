import { authenticatesConnection } from '../../http/fields.js'
import type { OutgoingRequest } from '../../http/message.js'
import type { Failure, UpstreamCallbacks, UpstreamStream } from '../../http/stream.js'
import type { Client } from '../client.js'
import { MAX_ENDPOINTS_TRIED } from '../limits.js'
import type { Balancer } from './balancer.js'
import { poolFor } from './connection-pinning.js'
import type { Endpoint } from './endpoint.js'
import { withUpstreamHint } from './failure.js'

/** RFC 9110, 9.2.2: these may be sent again when no response came. */
export const IDEMPOTENT_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'])

/** How often a request is sent again to a backend that is known not to have processed it. */
const MAX_REFUSALS = 4

/**
 * Chooses the endpoint for a request, and sends the request again after a failure that the backend cannot have acted on.
 * This needs no `retry` in the route. Requests to backends and to auth servers both use it.
 */
export class Failover {
  readonly #balancer: Balancer
  readonly #client: Client
  readonly #request: OutgoingRequest
  readonly #callbacks: UpstreamCallbacks
  #endpoint: Endpoint | undefined = undefined
  #unreachable: Endpoint[] | undefined = undefined
  /** With session affinity, the endpoints where earlier attempts ended. */
  #attempted: Endpoint[] | undefined = undefined
  #failedHandshake: { readonly endpoint: Endpoint; readonly failure: Failure } | undefined = undefined
  #refusals = 0
  #staleConnections = 0

  constructor(balancer: Balancer, client: Client, request: OutgoingRequest, callbacks: UpstreamCallbacks) {
    this.#balancer = balancer
    this.#client = client
    this.#request = request
    this.#callbacks = callbacks
  }

  /** Where the request was last sent, or the endpoint whose failure `conclude` returned. */
  get endpoint(): Endpoint | undefined {
    return this.#endpoint
  }

  /** Begins an attempt. Undefined if the backend has no endpoint. */
  send(now: number): UpstreamStream | undefined {
    this.#unreachable = this.#failedHandshake = undefined
    const endpoint = this.#client.pinned?.endpointOf(this.#balancer, now) ?? this.#pickForAttempt(now)
    return endpoint && this.#sendTo(endpoint, false)
  }

  /** Records that the endpoint has begun a response. */
  onAnswered(): void {
    if (this.#endpoint) this.#endpoint.drops = 0
  }

  /** Undefined if the failure stands. `idempotent` says that processing the request twice does no harm. */
  resend(failure: Failure, idempotent: boolean): UpstreamStream | undefined {
    const endpoint = this.#endpoint
    if (!endpoint) return undefined
    switch (failure.stage) {
      case 'refused':
        // From the second time on it uses a new connection, in case this one refuses more streams than it announced.
        return this.#refusals++ < MAX_REFUSALS ? this.#sendTo(endpoint, this.#refusals > 1) : undefined
      case 'stale':
        // Only once, and on a new connection: a request that crashes its backend must not go through the whole pool.
        return idempotent && this.#staleConnections++ === 0 ? this.#sendTo(endpoint, true) : undefined
      case 'unsent': {
        this.#balancer.avoid(endpoint)
        if (failure.cause === 'tls') this.#failedHandshake = { endpoint, failure }
        const tried = (this.#unreachable = [...(this.#unreachable ?? []), endpoint])
        const other = tried.length < MAX_ENDPOINTS_TRIED ? this.#pick(performance.now(), tried) : undefined
        return other && this.#sendTo(other, false)
      }
      case 'sent':
        return undefined
    }
  }

  /**
   * The failure to report for an attempt that ended with `last`. A failed TLS handshake says more than a later endpoint
   * that could not be reached: `localhost` has two addresses, and most servers listen on only one.
   */
  conclude(last: Failure): Failure {
    const earlier = last.stage === 'unsent' ? this.#failedHandshake : undefined
    if (earlier) this.#endpoint = earlier.endpoint
    const failure = earlier?.failure ?? last
    return failure.cause === 'tls' && this.#balancer.isUpstream ? withUpstreamHint(failure) : failure
  }

  #pick(now: number, tried: readonly Endpoint[] | undefined): Endpoint | undefined {
    return this.#balancer.pick(now, tried, this.#client.address)
  }

  /** Round robin moves a retry to another endpoint by itself. Affinity would repeat the one that has just failed. */
  #pickForAttempt(now: number): Endpoint | undefined {
    if (this.#endpoint && this.#balancer.hasAffinity) {
      const other = this.#pick(now, (this.#attempted = [...(this.#attempted ?? []), this.#endpoint]))
      if (other && other.avoidUntil <= now) return other
      this.#attempted = undefined
    }
    return this.#pick(now, undefined)
  }

  #sendTo(endpoint: Endpoint, newConnection: boolean): UpstreamStream {
    this.#endpoint = endpoint
    const pool = poolFor(this.#client, this.#balancer, endpoint, authenticatesConnection(this.#request.fields))
    return pool.send(this.#request, this.#callbacks, newConnection)
  }
}
