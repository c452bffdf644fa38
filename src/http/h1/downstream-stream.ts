import type { FaultDomain } from '../io/fault-isolation.js'
import {
  type BodyData,
  type Fields,
  type LocalReply,
  NO_FIELDS,
  type ResponseHead,
  wantsRestOfBody,
} from '../message.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import type { BodyReader, DownstreamCallbacks, DownstreamStream, Tunnel } from '../stream.js'
import { BodyBuffer } from './body-buffer.js'
import type { Http1Request } from './request-reader.js'
import type { WriteBuffer } from './write-buffer.js'
import {
  CONNECTION_CLOSE,
  CONTINUE,
  framingOf,
  lastChunk,
  type ResponseFraming,
  responseHead,
  switchingHead,
} from './writer.js'

// The request and the response advance independently: a backend may answer before the upload has ended.

const REQUEST: Transitions<'awaitingContinue' | 'receiving' | 'received' | 'failed', 'continue' | 'end' | 'fail'> = {
  // A client may also send its body without waiting for the 100.
  awaitingContinue: { continue: 'receiving', end: 'received', fail: 'failed' },
  receiving: { end: 'received', fail: 'failed' },
  received: {},
  failed: {},
}

const RESPONSE: Transitions<'pending' | 'sending' | 'ended' | 'aborted', 'head' | 'end' | 'switch' | 'abort'> = {
  pending: { head: 'sending', switch: 'ended', abort: 'aborted' },
  sending: { end: 'ended', abort: 'aborted' },
  ended: {},
  aborted: {},
}

/** What a stream needs of its connection. */
export interface StreamOwner extends FaultDomain {
  readonly output: WriteBuffer
  /** False while the server is draining. */
  readonly keepAlive: boolean
  readonly keepAliveLines: string
  /** The stream's state has changed, so the next request may be due, or reading may resume. */
  advance(): void
  abortResponse(reset: boolean): void
  tunnel(upstream: Tunnel): void
}

/** One request on a client's HTTP/1.1 connection. */
export class Http1DownstreamStream implements DownstreamStream {
  readonly request: Http1Request
  readonly upgrade: string | undefined
  /** Undefined for a request that has no body. */
  readonly body: BodyBuffer | undefined
  readonly #owner: StreamOwner
  readonly #receiving
  readonly #response = new StateMachine(RESPONSE, 'pending')
  #callbacks: DownstreamCallbacks | undefined = undefined
  #framing: ResponseFraming | undefined = undefined
  /** Bytes that the response's Content-Length still calls for. */
  #unwritten = 0
  #persistence: 'keep-alive' | 'close'

  constructor(request: Http1Request, upgrade: string | undefined, owner: StreamOwner) {
    this.request = request
    this.upgrade = upgrade
    this.body = request.hasBody ? new BodyBuffer() : undefined
    this.#owner = owner
    this.#receiving = new StateMachine(
      REQUEST,
      request.expectsContinue && request.hasBody ? 'awaitingContinue' : 'receiving',
    )
    // If an upgrade is declined, the next bytes may already be in the other protocol. They are never read as a request.
    this.#persistence = request.keepAlive && upgrade === undefined ? 'keep-alive' : 'close'
  }

  get awaitsContinue(): boolean {
    return this.#receiving.is('awaitingContinue')
  }

  setCallbacks(callbacks: DownstreamCallbacks): void {
    this.#callbacks = callbacks
  }

  read(reader: BodyReader): void {
    if (this.#response.is('pending') && this.#receiving.fire('continue')) this.#owner.output.add(CONTINUE)
    this.body?.read(reader)
    if (this.received) this.body?.end()
    this.#owner.advance()
  }

  pause(): void {
    this.body?.pause()
  }

  discardBody(): void {
    this.body?.discard()
    this.#owner.advance()
  }

  /** Dropped, because many HTTP/1.1 clients take an unexpected 1xx for the final response. */
  sendInterim(): void {}

  sendHead(head: ResponseHead): boolean {
    if (!this.#response.fire('head')) return true
    const framing = (this.#framing = framingOf(head, this.request.method, this.request.http10))
    // A client that reads `Connection: close` may stop an upload that the backend still wants.
    const draining = !this.#owner.keepAlive && !(this.forwardsBody && wantsRestOfBody(head.status))
    // A client that was not told to continue may or may not send its body, so its next bytes are ambiguous.
    if (draining || this.awaitsContinue || framing === 'until-close') this.#persistence = 'close'
    this.#unwritten = framing === 'length' ? (head.length ?? 0) : Infinity
    const connection = this.closesConnection ? CONNECTION_CLOSE : this.#owner.keepAliveLines
    this.#owner.output.add(responseHead(head, framing, connection))
    return true
  }

  write(data: BodyData): boolean {
    if (!this.#response.is('sending') || this.#framing === 'none') return true
    const { output } = this.#owner
    this.#unwritten -= data.length
    if (this.#unwritten < 0) this.abort()
    else output.addData(data, this.#framing === 'chunked')
    return !output.full
  }

  end(trailers: Fields): void {
    if (this.#framing === 'length' && this.#unwritten > 0) return this.abort()
    if (!this.#response.fire('end')) return
    if (this.#framing === 'chunked') this.#owner.output.add(lastChunk(trailers))
    if (!this.forwardsBody) this.body?.discard()
    this.#owner.advance()
  }

  abort(): void {
    if (this.responded) return
    this.body?.discard()
    // The client already has all that was declared. A close would tell it nothing, and would fail its next request.
    if (this.#framing === 'none' || (this.#unwritten === 0 && this.#framing === 'length')) return this.end(NO_FIELDS)
    this.#response.fire('abort')
    // An HTTP/1.0 client would take a plain close for the end of the body.
    this.#owner.abortResponse(this.request.http10)
  }

  tunnel(fields: Fields, upstream: Tunnel): void {
    if (!this.#response.fire('switch')) return void upstream.socket.destroy()
    this.#owner.output.add(switchingHead(upstream.protocol, fields))
    this.#owner.tunnel(upstream)
  }

  crash(): void {
    this.#owner.crash()
  }

  // The rest is for the connection.

  get received(): boolean {
    return this.#receiving.is('received')
  }

  /** Whether nothing more of the response will be written. */
  get responded(): boolean {
    return this.#response.is('ended') || this.#response.is('aborted')
  }

  get closesConnection(): boolean {
    return this.#persistence === 'close' || this.#receiving.is('failed') || this.#response.is('aborted')
  }

  /** Whether the client would take a close for the end of the response. */
  get endsAtClose(): boolean {
    return this.#framing === 'until-close'
  }

  /** Whether a backend, a mirror or an auth server still needs more of the body. */
  get forwardsBody(): boolean {
    return this.body?.wanted === true
  }

  onData(data: BodyData): void {
    this.#receiving.fire('continue')
    this.body?.push(data)
  }

  onEnd(): void {
    if (this.#receiving.fire('end')) this.body?.end()
  }

  onWritable(): void {
    if (!this.responded) this.#callbacks?.onDownstreamWritable()
  }

  /** The body is malformed or has stalled, which `reply` answers. Without a reply, the client has left. */
  fail(reply: LocalReply | undefined): void {
    const callbacks = this.#callbacks
    this.#callbacks = undefined
    this.#receiving.fire('fail')
    this.body?.discard()
    if (!reply) this.#response.fire('abort')
    callbacks?.onAbort(reply)
  }
}
