import type { ContinueDecision, CorsReason } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { type Fields, NO_FIELDS, type LocalReply, type ResponseHead } from '../http/message.js'
import { responseFor } from '../http/local-replies.js'
import type { DownstreamStream } from '../http/stream.js'
import type { RouteRequest } from '../routing/request.js'
import type { Rule } from '../routing/rule.js'
import type { Client } from './client.js'
import type { FilterStep } from './filters/filter.js'
import type { Observer, Outcome } from './context.js'

/** What nginx logs for a client that left before any response. */
const CLIENT_LEFT = 499

/** One request and its response. Every response leaves through here, so every response gets its rule's headers. */
export class Exchange implements Outcome {
  readonly stream: DownstreamStream
  readonly client: Client
  readonly observer: Observer
  readonly began = performance.now()
  request: RouteRequest | undefined = undefined
  rule: Rule | undefined = undefined
  corsReason: CorsReason | undefined = undefined
  reportOnly: boolean | undefined = undefined
  status = CLIENT_LEFT
  /** Set once the response has begun. */
  responseFields: Fields | undefined = undefined
  endpoint: string | undefined = undefined
  error: string | undefined = undefined
  ignoredUpgrade: string | undefined = undefined
  cors: Engine | undefined = undefined
  decision: ContinueDecision | undefined = undefined
  editResponse: FilterStep['onResponse'] = undefined
  /** An auth server's additions to the response. */
  editBeforePolicy: FilterStep['onResponse'] = undefined
  /** The client's body, if an auth server needed it whole. */
  heldBody: Buffer | undefined = undefined

  constructor(stream: DownstreamStream, client: Client, observer: Observer) {
    this.stream = stream
    this.client = client
    this.observer = observer
  }

  /** The policy first, and then the ResponseHeaderModifier, which has the last word. */
  finalFields(own: Fields): Fields {
    const { cors, decision, editResponse, editBeforePolicy } = this
    const fields = editBeforePolicy ? editBeforePolicy(own) : own
    const result = cors && decision ? cors.responseHeaders(decision, fields, editResponse) : fields
    return editResponse ? editResponse(result) : result
  }

  /** False for a head that the client's protocol cannot carry. */
  sendHead({ status, reason, fields: own, hasBody, length, mayHaveTrailers }: ResponseHead): boolean {
    const fields = this.finalFields(own)
    if (!this.stream.sendHead({ status, reason, fields, hasBody, length, mayHaveTrailers })) return false
    this.status = status
    this.responseFields = fields
    return true
  }

  end(trailers: Fields): void {
    this.stream.end(trailers)
    this.observer.finished(this)
  }

  /** A response with no body. */
  answer(status: number, fields: Fields): void {
    this.sendHead({ status, reason: '', fields, hasBody: false, length: 0, mayHaveTrailers: false })
    this.end(NO_FIELDS)
  }

  /**
   * Answers in the backend's place, or if a response has begun, cuts it. `detail` may name what is behind the gateway,
   * and is only logged.
   */
  sendLocalReply(reply: LocalReply, detail = reply.text): void {
    if (this.responseFields) return this.abort(detail)
    const { head, body } = responseFor(reply)
    this.error = detail
    this.sendHead(head)
    this.stream.write(body)
    this.end(NO_FIELDS)
  }

  /** In milliseconds, of a timeout that counts from the request's beginning. */
  timeLeft(timeout: number): number {
    return Math.max(0, timeout - (performance.now() - this.began))
  }

  /** After a fault of our own. */
  crash(error: unknown): void {
    this.observer.crashed(error)
    this.abort('an internal error')
  }

  /** Ends a response so that the client cannot take it for whole. */
  abort(detail: string): void {
    this.error = detail
    this.stream.abort()
    this.observer.finished(this)
  }
}
