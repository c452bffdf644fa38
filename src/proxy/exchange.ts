import type { FaultDomain } from '../http/io/fault-isolation.js'
import type { CorsDecision, RespondDecision } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { responseFor } from '../http/local-replies.js'
import { type Fields, type LocalReply, NO_FIELDS, type ResponseHead } from '../http/message.js'
import { StateMachine, type Transitions } from '../http/state-machine.js'
import { type DownstreamStream, INTERNAL_ERROR, type Tunnel } from '../http/stream.js'
import type { RouteRequest } from '../routing/request.js'
import type { Routed } from '../routing/lookup.js'
import { type Client, publicOrigin } from './client.js'
import type { Observer, RequestSpan } from './context.js'

const TRANSITIONS: Transitions<'unanswered' | 'responding' | 'finished', 'head' | 'finish'> = {
  unanswered: { head: 'responding', finish: 'finished' },
  responding: { finish: 'finished' },
  // It has been logged and counted.
  finished: {},
}

/** The status that is logged for a client that left before any response, as in nginx. */
const CLIENT_LEFT = 499

type HeaderEdit = (fields: Fields) => Fields

/**
 * One request and its response. Every response head passes through here, a backend's or our own, so each one gets the
 * headers of whatever CORS policy has been applied by then. It also collects what is logged about the request.
 */
export class Exchange implements FaultDomain {
  readonly stream: DownstreamStream
  readonly client: Client
  readonly observer: Observer
  /** On the clock of `performance.now()`. */
  readonly began = performance.now()
  readonly #state = new StateMachine(TRANSITIONS, 'unanswered')
  readonly #span: RequestSpan | undefined
  #request: RouteRequest | undefined = undefined
  #matched: Routed['candidate'] | undefined = undefined
  #cors: Engine | undefined = undefined
  #decision: CorsDecision | undefined = undefined
  #authEdit: HeaderEdit | undefined = undefined
  #filterEdit: HeaderEdit | undefined = undefined
  #response: ResponseHead | undefined = undefined
  #endpoint: string | undefined = undefined
  #ignoredUpgrade: string | undefined = undefined
  #onFinish: (() => void) | undefined = undefined

  constructor(stream: DownstreamStream, client: Client, observer: Observer) {
    this.stream = stream
    this.client = client
    this.observer = observer
    this.#span = observer.startSpan?.(stream.request)
  }

  /** False once a response has begun, or the client has left. */
  get unanswered(): boolean {
    return this.#state.is('unanswered')
  }

  get status(): number {
    return this.#response?.status ?? CLIENT_LEFT
  }

  /** The milliseconds that are left of a timeout which counts from the request's arrival. */
  timeLeft(timeout: number): number {
    return Math.max(0, timeout - (performance.now() - this.began))
  }

  /** Adds the trace context to the fields of a request that we send. Without tracing, it returns the same list. */
  traced(fields: string[]): string[] {
    return this.#span?.inject(fields) ?? fields
  }

  // What the handler learns about the request.

  setRequest(request: RouteRequest): void {
    this.#request = request
  }

  /** `filterEdit` is the rule's response filters. */
  setRule(matched: Routed['candidate'] | undefined, filterEdit: HeaderEdit | undefined): void {
    this.#matched = matched
    this.#filterEdit = filterEdit
  }

  /** Every response from now on gets this policy's headers. Returns the policy's own response, as for a preflight. */
  applyPolicy(cors: Engine | undefined, request: RouteRequest): RespondDecision | undefined {
    const decision = cors?.decide(request, publicOrigin(request, this.client))
    this.#cors = cors
    this.#decision = decision
    return decision?.action === 'respond' ? decision : undefined
  }

  /** Adds an auth server's changes to the response. */
  addAuthEdit(edit: HeaderEdit): void {
    const earlier = this.#authEdit
    this.#authEdit = earlier ? (fields) => edit(earlier(fields)) : edit
  }

  setEndpoint(label: string | undefined): void {
    this.#endpoint = label
  }

  setIgnoredUpgrade(protocols: string | undefined): void {
    this.#ignoredUpgrade = protocols
  }

  /** Sets the one callback that runs when the exchange is over, however it ends. */
  onFinish(callback: () => void): void {
    this.#onFinish = callback
  }

  // The response.

  sendInterim(status: number, fields: Fields): void {
    this.stream.sendInterim(status, this.#finalFields(fields))
  }

  /** False, with nothing sent, for a head that the client's protocol cannot carry. */
  sendHead({ status, reason, fields, hasBody, length, mayHaveTrailers }: ResponseHead): boolean {
    const head = { status, reason, fields: this.#finalFields(fields), hasBody, length, mayHaveTrailers }
    if (!this.stream.sendHead(head)) return false
    if (this.#state.fire('head')) this.#response = head
    return true
  }

  /** Ends the response. `error` is for the log. */
  end(trailers: Fields, error?: string): void {
    this.stream.end(trailers)
    this.#finish(error)
  }

  /** Sends a whole response that has no body. */
  respond(status: number, fields: Fields): void {
    this.sendHead({ status, reason: '', fields, hasBody: false, length: 0, mayHaveTrailers: false })
    this.end(NO_FIELDS)
  }

  /**
   * Answers in the backend's place. If a response has already begun, it aborts that. `detail` is only logged, so it may
   * name what is behind the gateway.
   */
  sendLocalReply(reply: LocalReply, detail = reply.text): void {
    if (!this.unanswered) return this.abort(detail)
    const { head, body } = responseFor(reply)
    this.sendHead(head)
    this.stream.write(body)
    this.end(NO_FIELDS, detail)
  }

  /** Answers 101, and joins the client to the backend. */
  tunnel(fields: Fields, upstream: Tunnel): void {
    this.#response = {
      status: 101,
      reason: '',
      fields: this.#finalFields(fields),
      hasBody: false,
      length: undefined,
      mayHaveTrailers: false,
    }
    this.stream.tunnel(this.#response.fields, upstream)
    this.#finish(undefined)
  }

  /** Ends the response so that the client cannot take it for whole. */
  abort(detail: string): void {
    this.stream.abort()
    this.#finish(detail)
  }

  /** After an exception, nothing more can safely be written, not even a 500. */
  crash(): void {
    try {
      this.#finish(INTERNAL_ERROR.detail)
    } finally {
      this.stream.crash()
    }
  }

  /** The order matters: the auth server's changes, then the CORS policy, and last the ResponseHeaderModifier. */
  #finalFields(original: Fields): Fields {
    const decision = this.#decision
    const filterEdit = this.#filterEdit
    let fields = this.#authEdit ? this.#authEdit(original) : original
    if (this.#cors && decision?.action === 'continue') fields = this.#cors.responseHeaders(decision, fields, filterEdit)
    return filterEdit ? filterEdit(fields) : fields
  }

  #finish(error: string | undefined): void {
    const responseFields = this.#state.is('responding') ? this.#response?.fields : undefined
    if (!this.#state.fire('finish')) return
    this.#onFinish?.()
    const outcome = {
      client: this.client,
      request: this.#request,
      rule: this.#matched?.rule,
      pathPattern: this.#matched && (this.#matched.match.path || '/'),
      traceId: this.#span?.traceId,
      cors: this.#cors,
      corsReason: this.#decision?.reason,
      reportOnly: this.#cors?.reportsOnly,
      status: this.status,
      responseFields,
      began: this.began,
      endpoint: this.#endpoint,
      error,
      ignoredUpgrade: this.#ignoredUpgrade,
    }
    this.#span?.end(outcome)
    this.observer.finished(outcome)
  }
}
