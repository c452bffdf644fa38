import { copyIfBorrowed } from '../io/shared-buffer.js'
import { type Fields, type BodyData, type LocalReply, type ResponseHead, wantsRestOfBody } from '../message.js'
import type { BodyReader, DownstreamStream, DownstreamCallbacks, Tunnel } from '../stream.js'
import type { WriteBuffer } from './write-buffer.js'
import type { Http1Request } from './request-reader.js'
import { CONTINUE, framingOf, lastChunk, type ResponseFraming, responseHead, switchingHead } from './writer.js'

/** What a stream needs of its connection. */
export interface StreamOwner {
  readonly output: WriteBuffer
  readonly keepAlive: boolean
  /** The stream has moved on, so the next request may be due, or more bytes wanted. */
  advance(): void
  abortResponse(reset: boolean): void
  tunnel(backend: Tunnel): void
}

/** One request on a client's HTTP/1.1 connection. */
export class Http1DownstreamStream implements DownstreamStream {
  readonly request: Http1Request
  readonly upgrade: string | undefined
  readonly #owner: StreamOwner
  #callbacks: DownstreamCallbacks | undefined = undefined
  #reader: BodyReader | undefined = undefined
  #flowing = false
  /** Pieces that have come while nobody was reading. */
  #held: BodyData[] | undefined = undefined
  #framing: ResponseFraming | undefined = undefined
  /** Bytes that the declared length still calls for. */
  #unwritten = 0
  awaitsContinue: boolean
  heldBytes = 0
  /** All of the request has come, or no more of it will. */
  received = false
  responded = false
  /** The connection ends with this response. */
  last: boolean

  constructor(request: Http1Request, upgrade: string | undefined, owner: StreamOwner) {
    this.request = request
    this.upgrade = upgrade
    this.#owner = owner
    this.awaitsContinue = request.expectsContinue && request.hasBody
    // What follows a refused offer may be in the other protocol already, so it is never read as a request.
    this.last = !request.keepAlive || upgrade !== undefined
  }

  setCallbacks(callbacks: DownstreamCallbacks): void {
    this.#callbacks = callbacks
  }

  read(reader: BodyReader): void {
    if (this.awaitsContinue && this.#framing === undefined) {
      this.awaitsContinue = false
      this.#owner.output.add(CONTINUE)
    }
    this.#reader = reader
    this.#flowing = true
    const held = this.#held ?? []
    this.#held = undefined
    this.heldBytes = 0
    for (const data of held) this.receive(data)
    if (this.received) this.receiveEnd()
    this.#owner.advance()
  }

  pause(): void {
    this.#flowing = false
  }

  discardBody(): void {
    this.#reader = this.#held = undefined
    this.#flowing = false
    this.heldBytes = 0
    this.#owner.advance()
  }

  /** Many HTTP/1.1 clients take any 1xx but a 100 that they asked for as the final response. */
  sendInterim(): void {}

  sendHead(head: ResponseHead): boolean {
    if (this.responded) return true
    const framing = (this.#framing = framingOf(head, this.request.method, this.request.http10))
    // A client that was not told to continue may or may not send its body.
    const uncertain = this.awaitsContinue && !this.received
    // A client that reads `Connection: close` may stop an upload that the backend still wants.
    const draining = !this.#owner.keepAlive && !(this.forwardsBody && wantsRestOfBody(head.status))
    this.last ||= uncertain || framing === 'until-close' || draining
    this.#unwritten = framing === 'length' ? (head.length ?? 0) : Infinity
    this.#owner.output.add(responseHead(head, framing, !this.last))
    return true
  }

  write(data: BodyData): boolean {
    if (this.responded || this.#framing === 'none') return true
    const { output } = this.#owner
    this.#unwritten -= data.length
    if (this.#unwritten < 0) this.abort()
    else output.addData(data, this.#framing === 'chunked')
    return !output.full
  }

  end(trailers: Fields): void {
    if (this.responded) return
    if (this.#framing === 'length' && this.#unwritten > 0) return this.abort()
    if (this.#framing === 'chunked') this.#owner.output.add(lastChunk(trailers))
    this.responded = true
    if (!this.#reader) {
      this.#held = undefined
      this.heldBytes = 0
    }
    this.#owner.advance()
  }

  abort(): void {
    if (this.responded) return
    this.responded = this.last = true
    this.#reader = undefined
    // To HTTP/1.0 the end of the connection is the end of the body, and only a reset differs.
    this.#owner.abortResponse(this.request.http10)
  }

  tunnel(fields: Fields, backend: Tunnel): void {
    if (this.responded) return void backend.socket.destroy()
    this.responded = true
    this.#owner.output.add(switchingHead(backend.protocol, fields))
    this.#owner.tunnel(backend)
  }

  // The rest is for the connection.

  /** Whether the client would take a close for the end of the response. */
  get endsAtClose(): boolean {
    return this.#framing === 'until-close'
  }

  /** Whether somebody still needs more of the body. */
  get forwardsBody(): boolean {
    return this.#reader !== undefined
  }

  receive(data: BodyData): void {
    this.awaitsContinue = false
    if (this.#flowing) {
      if (this.#reader?.onData(data) === false) this.#flowing = false
    } else if (this.#reader || !this.responded) {
      this.#held ??= []
      this.#held.push(copyIfBorrowed(data))
      this.heldBytes += data.length
    }
  }

  receiveEnd(): void {
    this.received = true
    const reader = this.#reader
    if (!reader || this.#held) return
    this.#reader = undefined
    this.#flowing = false
    reader.onEnd()
  }

  notifyWritable(): void {
    if (!this.responded) this.#callbacks?.onDownstreamWritable()
  }

  /** With a reply, the callbacks may still answer. */
  fail(reply: LocalReply | undefined): void {
    const callbacks = this.#callbacks
    this.#callbacks = this.#reader = this.#held = undefined
    this.heldBytes = 0
    this.last = true
    this.responded ||= reply === undefined
    callbacks?.onAbort(reply)
  }
}
