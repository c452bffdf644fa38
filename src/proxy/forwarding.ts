import type { Duplex } from 'node:stream'
import type { HeaderList } from '../cors/headers.js'
import type { Rule } from '../routing/rule.js'
import type { Balancer, Endpoint } from './backends/balancer.js'
import type { BackendRequest, Call, Failure, FailureCause, Receiver } from './backends/transport.js'
import type { Exchange } from './exchange.js'
import { responseHead } from './headers.js'
import { Relay } from './relay.js'
import type { RequestBody } from './request-body.js'
import { openTunnel } from './tunnel.js'

/** RFC 9110: these may be sent again when nothing came back. */
export const IDEMPOTENT_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'])

/** Endpoints that one attempt tries to connect to. It bounds the wait where all of them are silent. */
const MAX_ENDPOINTS_TRIED = 5

const ANSWERS: Partial<Record<FailureCause, readonly [number, string]>> = {
  'no-endpoint': [503, 'the backend has no ready endpoint'],
  'connect-timeout': [504, 'the backend did not accept a connection in time'],
  timeout: [504, 'the backend did not answer in time'],
  malformed: [502, "the backend's response is not valid HTTP"],
  reset: [502, 'the backend closed the connection'],
}

const timedOut = (field: string): Failure => ({ cause: 'timeout', stage: 'sent', detail: `timeouts.${field} passed` })

/** Gets one request to a backend: chooses endpoints, keeps the rule's timeouts, and tries again where it may. */
export class Forwarding implements Receiver {
  readonly #exchange: Exchange
  readonly #rule: Rule
  readonly #balancer: Balancer
  readonly #request: BackendRequest
  readonly #body: RequestBody | undefined
  #endpoint: Endpoint | undefined = undefined
  #call: Call | undefined = undefined
  #relay: Relay | undefined = undefined
  #unreachable: Endpoint[] | undefined = undefined
  #retries = 0
  #resent = false
  #over = false
  #requestTimer: NodeJS.Timeout | undefined = undefined
  /** Times an attempt, or the pause before one. */
  #attemptTimer: NodeJS.Timeout | undefined = undefined

  constructor(exchange: Exchange, rule: Rule, balancer: Balancer, request: BackendRequest, body?: RequestBody) {
    this.#exchange = exchange
    this.#rule = rule
    this.#balancer = balancer
    this.#request = request
    this.#body = body
  }

  start(): void {
    const { requestTimeout } = this.#rule
    if (requestTimeout > 0) this.#requestTimer = setTimeout(() => this.#giveUp(timedOut('request')), requestTimeout)
    this.#exchange.onClose(() => {
      if (this.#over) return
      this.#finish()
      this.#exchange.error = 'the client left'
      this.#exchange.observer.finished(this.#exchange)
    })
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
    const endpoint = this.#balancer.pick(now, undefined)
    if (endpoint) return this.#send(endpoint, false)
    const { lookupError } = this.#balancer
    this.#failed({
      cause: lookupError ? 'dns' : 'no-endpoint',
      stage: 'unsent',
      detail: lookupError ?? 'no ready endpoint',
    })
  }

  #send(endpoint: Endpoint, fresh: boolean): void {
    this.#endpoint = endpoint
    this.#exchange.endpoint = endpoint.label
    this.#call = endpoint.send(this.#body ? { ...this.#request, body: this.#body.open() } : this.#request, this, fresh)
  }

  onHead(status: number, statusText: string, headers: HeaderList): void {
    const call = this.#call
    const head = responseHead(headers)
    if (!call || !head) return this.#failed({ cause: 'malformed', stage: 'sent', detail: 'an unknown transfer coding' })
    if (status >= 500) this.#report({ cause: 'status-5xx', stage: 'sent', detail: String(status) })
    if (this.#rule.retry?.codes.includes(status) && this.#retryLater()) return
    try {
      this.#relay = new Relay(this.#exchange, call, status, statusText, head)
    } catch (error) {
      // Node refuses to send some of what undici agrees to read.
      this.#giveUp({ cause: 'malformed', stage: 'sent', detail: String(error) })
    }
  }

  onChunk(chunk: Buffer): boolean {
    return this.#relay?.write(chunk) ?? true
  }

  onEnd(trailers: HeaderList): void {
    this.#call = undefined
    try {
      this.#relay?.end(trailers)
    } catch (error) {
      return this.#giveUp({ cause: 'malformed', stage: 'sent', detail: String(error) })
    }
    this.#finish()
    this.#exchange.observer.finished(this.#exchange)
  }

  onTunnel(headers: HeaderList, backend: Duplex): void {
    const exchange = this.#exchange
    this.#call = undefined
    this.#finish()
    exchange.status = 101
    openTunnel(exchange.incoming.socket, backend, exchange.finalHeaders(responseHead(headers)?.headers ?? []))
    exchange.observer.finished(exchange)
  }

  onFailure(failure: Failure): void {
    this.#call = undefined
    // undici waits for the body that a 304's Content-Length describes, though none follows.
    if (this.#relay && (this.#exchange.status === 304 || this.#exchange.status === 204)) return this.onEnd([])
    const endpoint = this.#endpoint
    if (!endpoint || this.#body?.replayable === false) return this.#failed(failure)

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

  #failed(failure: Failure): void {
    // An endpoint that takes connections only to drop them is no better than one that refuses them.
    if (this.#endpoint && failure.cause === 'reset' && failure.stage === 'sent') this.#balancer.avoid(this.#endpoint)
    if (!this.#relay && this.#retryLater()) this.#report(failure)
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

  #giveUp(failure: Failure): void {
    const exchange = this.#exchange
    const begun = exchange.outgoing.headersSent
    const detail = `${this.#balancer.name}: ${failure.detail}`
    this.#report(begun && failure.cause !== 'timeout' ? { ...failure, cause: 'cut-short' } : failure)
    this.#finish()
    const [status, text] = ANSWERS[failure.cause] ?? [502, 'the backend could not be reached']
    if (begun) exchange.cut(detail)
    else exchange.refuse(status, text, detail)
  }

  #report(failure: Failure): void {
    this.#exchange.observer.backendFailed(this.#balancer.name, failure)
  }

  #endAttempt(): void {
    if (this.#attemptTimer) clearTimeout(this.#attemptTimer)
    this.#call?.cancel()
    this.#call = undefined
  }

  #finish(): void {
    this.#over = true
    if (this.#requestTimer) clearTimeout(this.#requestTimer)
    this.#endAttempt()
    this.#relay?.abandon()
    this.#body?.drain()
  }
}
