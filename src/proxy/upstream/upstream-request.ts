import { authenticatesConnection } from '../../http/fields.js'
import {
  type Fields,
  NO_FIELDS,
  type OutgoingRequest,
  type BodyData,
  type LocalReply,
  type ResponseHead,
  wantsRestOfBody,
} from '../../http/message.js'
import type {
  UpstreamCallbacks,
  UpstreamStream,
  Failure,
  DownstreamCallbacks,
  Tunnel,
  Upload,
} from '../../http/stream.js'
import type { Rule } from '../../routing/rule.js'
import type { Balancer } from '../backends/balancer.js'
import type { Endpoint } from '../backends/endpoint.js'
import { type BackendFailure, type FailureCause, noEndpoint, OVERLOADED } from '../backends/failure.js'
import { poolFor } from '../backends/connection-pinning.js'
import type { Exchange } from '../exchange.js'
import { MAX_ENDPOINTS_TRIED } from '../limits.js'
import type { RequestBody } from './request-body.js'

/** RFC 9110: these may be sent again when nothing came back. */
export const IDEMPOTENT_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'])

/** Times that a request is sent again to a backend that is known to have done nothing with it. */
const MAX_REFUSALS = 4

const UNREACHABLE: LocalReply = { status: 502, text: 'the backend could not be reached' }
const ANSWERS: Partial<Record<FailureCause, LocalReply>> = {
  'no-endpoint': { status: 503, text: 'the backend has no ready endpoint' },
  overloaded: { status: 503, text: 'the backend has too many requests in flight' },
  'connect-timeout': { status: 504, text: 'the backend did not accept a connection in time' },
  timeout: { status: 504, text: 'the backend did not answer in time' },
  malformed: { status: 502, text: "the backend's response is not valid HTTP" },
  reset: { status: 502, text: 'the backend closed the connection' },
}

const timedOut = (field: string): BackendFailure => ({
  cause: 'timeout',
  stage: 'sent',
  detail: `timeouts.${field} passed`,
})

/** Gets one request to a backend: chooses endpoints, keeps the rule's timeouts, and tries again where it may. */
export class UpstreamRequest implements UpstreamCallbacks, DownstreamCallbacks {
  readonly #exchange: Exchange
  readonly #rule: Rule
  readonly #balancer: Balancer
  readonly #request: OutgoingRequest
  readonly #body: RequestBody | undefined
  #endpoint: Endpoint | undefined = undefined
  #call: UpstreamStream | undefined = undefined
  #unreachable: Endpoint[] | undefined = undefined
  #retries = 0
  #refusals = 0
  #resent = false
  #admitted = false
  #over = false
  #requestTimer: NodeJS.Timeout | undefined = undefined
  /** Times an attempt, or the pause before one. */
  #attemptTimer: NodeJS.Timeout | undefined = undefined

  constructor(exchange: Exchange, rule: Rule, balancer: Balancer, request: OutgoingRequest, body?: RequestBody) {
    this.#exchange = exchange
    this.#rule = rule
    this.#balancer = balancer
    this.#request = request
    this.#body = body
  }

  start(): void {
    this.#exchange.stream.setCallbacks(this)
    this.#admitted = this.#balancer.admit()
    if (!this.#admitted) return this.#giveUp(OVERLOADED)
    const { requestTimeout } = this.#rule
    if (requestTimeout > 0)
      this.#requestTimer = setTimeout(() => this.#giveUp(timedOut('request')), this.#exchange.timeLeft(requestTimeout))
    this.#attempt(this.#exchange.began)
  }

  #attempt(now: number): void {
    const { backendTimeout } = this.#rule
    if (backendTimeout > 0) {
      this.#attemptTimer = setTimeout(() => this.#failed(timedOut('backendRequest')), backendTimeout)
    }
    const pending = this.#balancer.pending(now)
    if (!pending) return this.#connect(now)
    const attempt = this.#retries
    void pending.then(() => !this.#over && attempt === this.#retries && this.#connect(performance.now()))
  }

  #connect(now: number): void {
    const pinned = this.#exchange.client.pinned?.endpointOf(this.#balancer, now)
    const endpoint = pinned ?? this.#balancer.pick(now, undefined)
    if (endpoint) return this.#send(endpoint, false)
    this.#failed(noEndpoint(this.#balancer.lookupError))
  }

  #send(endpoint: Endpoint, fresh: boolean): void {
    this.#endpoint = endpoint
    this.#exchange.endpoint = endpoint.label
    const pool = poolFor(this.#exchange.client, this.#balancer, endpoint, authenticatesConnection(this.#request.fields))
    const call = (this.#call = pool.send(this.#request, this, fresh))
    // Not before it is connected: a body that is still unread can go to another endpoint if this one cannot be reached.
    if (call.ready) this.#body?.flowTo(call)
  }

  onDownstreamWritable(): void {
    this.#call?.resume()
  }

  onAbort(reply: LocalReply | undefined): void {
    this.#body?.abandon()
    if (this.#over) return
    this.#finish()
    if (reply) this.#exchange.sendLocalReply(reply)
    else this.#exchange.abort('the client left')
  }

  onUpstreamWritable(): void {
    if (this.#call) this.#body?.flowTo(this.#call)
  }

  onInterim(status: number, fields: Fields): void {
    this.#exchange.stream.sendInterim(status, this.#exchange.finalFields(fields))
  }

  onHead(head: ResponseHead): void {
    const { status } = head
    if (status >= 500) this.#report({ cause: 'status-5xx', stage: 'sent', detail: String(status) })
    if (this.#rule.retry?.codes.includes(status) && this.#retryLater()) return
    if (this.#exchange.sendHead(head)) this.#body?.commit()
    else this.#giveUp({ cause: 'malformed', stage: 'sent', detail: `the status ${status} cannot be passed on` })
  }

  onData(data: BodyData): boolean {
    return this.#exchange.stream.write(data)
  }

  onEnd(trailers: Fields, upload: Upload): void {
    if (upload === 'continuing') return this.#exchange.stream.end(trailers)
    this.#complete(trailers, upload)
  }

  onUploadEnd(upload: Upload): void {
    this.#complete(NO_FIELDS, upload)
  }

  #complete(trailers: Fields, upload: Upload): void {
    const exchange = this.#exchange
    this.#call = undefined
    this.#finish()
    if (upload === 'stopped' && wantsRestOfBody(exchange.status))
      exchange.error = `${this.#balancer.title}: it answered without taking the whole request body`
    exchange.end(trailers)
  }

  onTunnel(fields: Fields, backend: Tunnel): void {
    const exchange = this.#exchange
    this.#call = undefined
    // A tunnel keeps the request's place.
    const balancer = this.#balancer
    this.#admitted = false
    backend.socket.once('close', balancer.release.bind(balancer))
    this.#finish()
    exchange.status = 101
    exchange.stream.tunnel(exchange.finalFields(fields), backend)
    exchange.observer.finished(exchange)
  }

  onFailure(failure: Failure): void {
    this.#call = undefined
    this.#body?.hold()
    const endpoint = this.#endpoint
    if (!endpoint || this.#body?.replayable === false || this.#rule.retry?.attempts === 0) return this.#failed(failure)

    // The second time on a new connection, in case this one refuses more than it has said it would.
    if (failure.stage === 'refused' && this.#refusals++ < MAX_REFUSALS) return this.#send(endpoint, this.#refusals > 1)
    if (failure.stage === 'stale' && !this.#resent && IDEMPOTENT_METHODS.has(this.#request.method)) {
      // Once, and on a new connection: a request that kills its backend must not get to do so through the whole pool.
      this.#resent = true
      return this.#send(endpoint, true)
    }
    if (failure.stage === 'unsent') {
      this.#balancer.avoid(endpoint)
      const tried = (this.#unreachable = [...(this.#unreachable ?? []), endpoint])
      const other = tried.length < MAX_ENDPOINTS_TRIED ? this.#balancer.pick(performance.now(), tried) : undefined
      if (other) {
        this.#report(failure)
        return this.#send(other, false)
      }
    }
    this.#failed(failure)
  }

  #failed(failure: BackendFailure): void {
    // An endpoint that takes connections only to drop them is no better than one that refuses them.
    if (this.#endpoint && failure.cause === 'reset' && failure.stage === 'sent') this.#balancer.avoid(this.#endpoint)
    const harmless =
      failure.stage === 'unsent' || failure.stage === 'refused' || IDEMPOTENT_METHODS.has(this.#request.method)
    if (harmless && !this.#exchange.responseFields && this.#retryLater()) this.#report(failure)
    else this.#giveUp(failure)
  }

  #retryLater(): boolean {
    const { retry } = this.#rule
    if (!retry || this.#retries >= retry.attempts || this.#body?.replayable === false) return false
    this.#retries++
    this.#unreachable = undefined
    this.#endAttempt()
    this.#body?.hold()
    // Up to a quarter more, so that requests which failed together do not return together.
    const pause = Math.min(retry.backoff * (1 + Math.random() / 4) + 1, 2 ** 31 - 1)
    this.#attemptTimer = setTimeout(() => this.#attempt(performance.now()), pause)
    return true
  }

  #giveUp(failure: BackendFailure): void {
    const begun = this.#exchange.responseFields !== undefined
    // Aborting the response ends the client's upload too, so no mirror may wait for the rest.
    if (begun) this.#body?.abandon()
    this.#report(begun && failure.cause !== 'timeout' ? { ...failure, cause: 'cut-short' } : failure)
    this.#finish()
    this.#exchange.sendLocalReply(ANSWERS[failure.cause] ?? UNREACHABLE, `${this.#balancer.title}: ${failure.detail}`)
  }

  #report(failure: BackendFailure): void {
    this.#exchange.observer.backendFailed(this.#balancer.name, failure, this.#balancer.title)
  }

  #endAttempt(): void {
    if (this.#attemptTimer) clearTimeout(this.#attemptTimer)
    this.#call?.cancel()
    this.#call = undefined
  }

  #finish(): void {
    this.#over = true
    if (this.#admitted) this.#balancer.release()
    this.#admitted = false
    if (this.#requestTimer) clearTimeout(this.#requestTimer)
    this.#endAttempt()
    this.#body?.detach()
  }
}
