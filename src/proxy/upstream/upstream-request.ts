import { type FaultDomain, isolated, runIsolated } from '../../http/io/fault-isolation.js'
import {
  type BodyData,
  type Fields,
  type LocalReply,
  NO_FIELDS,
  type OutgoingRequest,
  type ResponseHead,
  wantsRestOfBody,
} from '../../http/message.js'
import { StateMachine, type Transitions } from '../../http/state-machine.js'
import type {
  DownstreamCallbacks,
  Failure,
  Tunnel,
  Upload,
  UpstreamCallbacks,
  UpstreamStream,
} from '../../http/stream.js'
import type { Rule } from '../../routing/rule.js'
import type { Balancer } from '../backends/balancer.js'
import { Failover, IDEMPOTENT_METHODS } from '../backends/failover.js'
import { type BackendFailure, type FailureCause, noEndpoint, OVERLOADED } from '../backends/failure.js'
import type { Exchange } from '../exchange.js'
import { IsolatedCallbacks } from './isolated-callbacks.js'
import type { RequestBody } from './request-body.js'

const TRANSITIONS: Transitions<'new' | 'admitted' | 'done', 'admit' | 'finish' | 'tunnel'> = {
  new: { admit: 'admitted', finish: 'done' },
  // It counts against the backend's limit of requests in flight, through all of its attempts.
  admitted: { finish: 'done', tunnel: 'done' },
  done: {},
}

const UNREACHABLE: LocalReply = { status: 502, text: 'the backend could not be reached' }
const REPLIES: Partial<Record<FailureCause, LocalReply>> = {
  'no-endpoint': { status: 503, text: 'the backend has no ready endpoint' },
  overloaded: { status: 503, text: 'the backend has too many requests in flight' },
  'connect-timeout': { status: 504, text: 'the backend did not accept a connection in time' },
  timeout: { status: 504, text: 'the backend did not answer in time' },
  malformed: { status: 502, text: "the backend's response is not valid HTTP" },
  internal: { status: 500, text: 'the gateway met an internal error' },
  reset: { status: 502, text: 'the backend closed the connection' },
}

/** Joins a client's stream to a backend's: it passes on data and backpressure, and applies the rule's timeouts and retries. */
export class UpstreamRequest implements UpstreamCallbacks, DownstreamCallbacks, FaultDomain {
  readonly #state = new StateMachine(TRANSITIONS, 'new')
  readonly #exchange: Exchange
  readonly #rule: Rule
  readonly #balancer: Balancer
  readonly #failover: Failover
  readonly #method: string
  readonly #body: RequestBody | undefined
  #upstream: UpstreamStream | undefined = undefined
  #retries = 0
  #requestTimer: NodeJS.Timeout | undefined = undefined
  /** Times an attempt, or the backoff before one. */
  #attemptTimer: NodeJS.Timeout | undefined = undefined

  constructor(exchange: Exchange, rule: Rule, balancer: Balancer, request: OutgoingRequest, body?: RequestBody) {
    this.#exchange = exchange
    this.#rule = rule
    this.#balancer = balancer
    this.#failover = new Failover(balancer, exchange.client, request, new IsolatedCallbacks(this))
    this.#method = request.method
    this.#body = body
  }

  start(): void {
    this.#exchange.stream.setCallbacks(this)
    if (!this.#balancer.admit(this.#exchange.stream.request.length)) return this.#giveUp(OVERLOADED)
    this.#state.fire('admit')
    const { requestTimeout } = this.#rule
    if (requestTimeout > 0)
      this.#requestTimer = this.#after(this.#exchange.timeLeft(requestTimeout), () =>
        this.#giveUp(this.#timedOut('request')),
      )
    this.#attempt(this.#exchange.began)
  }

  // From the client.

  onDownstreamWritable(): void {
    this.#upstream?.resume()
  }

  onAbort(reply: LocalReply | undefined): void {
    // The stream says this only once, so an exception must not leave the backend's request running.
    runIsolated(this, () => {
      this.#body?.abandon()
      if (this.#state.is('done')) return
      this.#finish()
      if (reply) this.#exchange.sendLocalReply(reply)
      else this.#exchange.abort('the client left')
    })
  }

  // From the backend.

  onUpstreamWritable(): void {
    if (this.#upstream) this.#body?.flowTo(this.#upstream)
  }

  onInterim(status: number, fields: Fields): void {
    this.#exchange.sendInterim(status, fields)
  }

  onHead(head: ResponseHead): void {
    const { status } = head
    this.#failover.onAnswered()
    if (status >= 500) this.#report({ cause: 'status-5xx', stage: 'sent', detail: String(status) })
    if (this.#rule.retry?.codes.includes(status) && this.#scheduleRetry()) return
    if (this.#exchange.sendHead(head)) this.#body?.commit()
    else this.#giveUp({ cause: 'malformed', stage: 'sent', detail: `the status ${status} cannot be passed on` })
  }

  /** Backpressure: false pauses the backend's stream until `onDownstreamWritable` resumes it. */
  onData(data: BodyData): boolean {
    return this.#exchange.stream.write(data)
  }

  onEnd(trailers: Fields, upload: Upload): void {
    // The client gets its response now. The request is logged when its upload is over too.
    if (upload === 'continuing') this.#exchange.stream.end(trailers)
    else this.#complete(trailers, upload)
  }

  onUploadEnd(upload: Upload): void {
    this.#complete(NO_FIELDS, upload)
  }

  onTunnel(fields: Fields, tunnel: Tunnel): void {
    this.#upstream = undefined
    // A tunnel counts as a request in flight until it closes. Binding keeps this object out of the closure.
    this.#state.fire('tunnel')
    tunnel.socket.once('close', this.#balancer.release.bind(this.#balancer))
    this.#finish()
    this.#exchange.tunnel(fields, tunnel)
  }

  onFailure(failure: Failure): void {
    this.#upstream = undefined
    this.#body?.hold()
    const mayResend = this.#body?.replayable !== false && this.#rule.retry?.attempts !== 0
    const upstream = mayResend ? this.#failover.resend(failure, IDEMPOTENT_METHODS.has(this.#method)) : undefined
    if (!upstream) {
      const reported = this.#failover.conclude(failure)
      this.#exchange.setEndpoint(this.#failover.endpoint?.label)
      return this.#onAttemptFailed(reported)
    }
    if (failure.stage === 'unsent') this.#report(failure)
    this.#use(upstream)
  }

  // Attempts.

  #attempt(now: number): void {
    const { backendTimeout } = this.#rule
    if (backendTimeout > 0) {
      this.#attemptTimer = this.#after(backendTimeout, () => this.#onAttemptFailed(this.#timedOut('backendRequest')))
    }
    const lookup = this.#balancer.pending(now)
    if (!lookup) return this.#send(now)
    const attempt = this.#retries
    void lookup.then(
      isolated(this, () => this.#state.is('admitted') && attempt === this.#retries && this.#send(performance.now())),
    )
  }

  #send(now: number): void {
    const upstream = this.#failover.send(now)
    if (upstream) this.#use(upstream)
    else this.#onAttemptFailed(noEndpoint(this.#balancer.lookupError))
  }

  #use(upstream: UpstreamStream): void {
    this.#upstream = upstream
    this.#exchange.setEndpoint(this.#failover.endpoint?.label)
    // The body is not read before there is a connection, so it can still go to another endpoint if this one is down.
    if (upstream.ready) this.#body?.flowTo(upstream)
  }

  /** An endpoint that is still connecting has been sent nothing, and is avoided as if its connect timeout had passed. */
  #timedOut(field: string): BackendFailure {
    const { endpoint } = this.#failover
    const connecting = this.#upstream?.ready === false
    if (connecting && endpoint) this.#balancer.avoid(endpoint)
    return { cause: 'timeout', stage: connecting ? 'unsent' : 'sent', detail: `timeouts.${field} passed` }
  }

  #onAttemptFailed(failure: BackendFailure): void {
    const { endpoint } = this.#failover
    if (endpoint && failure.cause === 'reset' && failure.stage === 'sent') this.#balancer.countDrop(endpoint)
    const safeToRetry =
      failure.stage === 'unsent' || failure.stage === 'refused' || IDEMPOTENT_METHODS.has(this.#method)
    if (safeToRetry && this.#exchange.unanswered && this.#scheduleRetry()) this.#report(failure)
    else this.#giveUp(failure)
  }

  /** Applies the rule's `retry`. False if it allows no further attempt. */
  #scheduleRetry(): boolean {
    const { retry } = this.#rule
    if (!retry || this.#retries >= retry.attempts || this.#body?.replayable === false) return false
    this.#retries++
    this.#endAttempt()
    this.#body?.hold()
    // Jitter of up to 25%, so that requests which failed together do not return together.
    const backoff = Math.min(retry.backoff * (1 + Math.random() / 4) + 1, 2 ** 31 - 1)
    this.#attemptTimer = this.#after(backoff, () => this.#attempt(performance.now()))
    return true
  }

  #endAttempt(): void {
    if (this.#attemptTimer) clearTimeout(this.#attemptTimer)
    this.#upstream?.cancel()
    this.#upstream = undefined
  }

  #after(milliseconds: number, run: () => void): NodeJS.Timeout {
    return setTimeout(isolated(this, run), milliseconds)
  }

  // The end.

  crash(): void {
    try {
      this.#body?.abandon()
      this.#finish()
    } finally {
      this.#exchange.crash()
    }
  }

  #complete(trailers: Fields, upload: Upload): void {
    this.#upstream = undefined
    this.#finish()
    const cutShort = upload === 'stopped' && wantsRestOfBody(this.#exchange.status)
    const error = cutShort ? `${this.#balancer.title}: it answered without taking the whole request body` : undefined
    this.#exchange.end(trailers, error)
  }

  #giveUp(failure: BackendFailure): void {
    const begun = !this.#exchange.unanswered
    // Aborting the response ends the client's upload too, so no mirror may wait for the rest.
    if (begun) this.#body?.abandon()
    this.#report(begun && failure.cause !== 'timeout' ? { ...failure, cause: 'cut-short' } : failure)
    this.#finish()
    this.#exchange.sendLocalReply(REPLIES[failure.cause] ?? UNREACHABLE, `${this.#balancer.title}: ${failure.detail}`)
  }

  #report(failure: BackendFailure): void {
    this.#exchange.observer.backendFailed(this.#balancer.name, failure, this.#balancer.title)
  }

  #finish(): void {
    if (this.#state.is('admitted')) this.#balancer.release(this.#exchange.stream.request.length)
    this.#state.fire('finish')
    if (this.#requestTimer) clearTimeout(this.#requestTimer)
    this.#endAttempt()
    this.#body?.detach()
  }
}
