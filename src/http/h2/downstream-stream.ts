import type { ServerHttp2Stream } from 'node:http2'
import { firstValue } from '../../headers/list.js'
import { writeBorrowed } from '../io/shared-buffer.js'
import { ANSWERED_STALL_TIMEOUT } from '../limits.js'
import { type Fields, isBodiless, NO_FIELDS, type BodyData, type RequestHead, type ResponseHead } from '../message.js'
import { BODY_STALLED } from '../local-replies.js'
import { Stall } from '../io/ticker.js'
import type { BodyReader, DropCause, DownstreamStream, DownstreamCallbacks, Tunnel } from '../stream.js'
import { toObject } from './fields.js'
import type { FlowControl } from './flow-control.js'
import { IncomingBody, type IncomingEvents } from './incoming-body.js'

/** What a stream needs of its connection. */
export interface StreamOwner {
  readonly flowControl: FlowControl
  onDropped(cause: DropCause): void
  /** The stream has closed, and nothing more of its body is to be delivered. */
  onFinished(served: Http2DownstreamStream, stream: ServerHttp2Stream): void
}

/** Nothing holds back a backend that sends them, so only so many are passed on. */
const MAX_INTERIM_RESPONSES = 16

/** Node sends no higher one. */
const MAX_STATUS = 599

/** After RST_STREAM(NO_ERROR), Node waits for a pending write that can never finish (Node 20 to 24.21). */
function destroySoon(this: ServerHttp2Stream): void {
  process.nextTick(() => this.destroy())
}

/** One request on a client's HTTP/2 connection. */
export class Http2DownstreamStream implements DownstreamStream, IncomingEvents {
  readonly request: RequestHead
  readonly upgrade = undefined
  readonly #stream: ServerHttp2Stream
  readonly #owner: StreamOwner
  readonly #body: IncomingBody | undefined = undefined
  /**
   * The request body: `unread` -> `reading` -> `discarding` -> `done`, where any step may be skipped. `stalled` is
   * `discarding` for a client that has gone silent: the stream is reset as soon as the response has been sent.
   */
  #upload: 'unread' | 'reading' | 'discarding' | 'stalled' | 'done'
  /** `open` -> `ended`, and from either of them -> `finished`. An ended response may still be waiting to be sent. */
  #response: 'open' | 'ended' | 'finished' = 'open'
  #callbacks: DownstreamCallbacks | undefined = undefined
  #reader: BodyReader | undefined = undefined
  #trailers = NO_FIELDS
  /** Bytes that the declared length still calls for. */
  #unwritten = Infinity
  readonly #reading = new Stall()
  readonly #writing = new Stall()
  #interims = 0
  bytesWritten = 0

  constructor(stream: ServerHttp2Stream, request: RequestHead, owner: StreamOwner) {
    this.request = request
    this.#stream = stream
    this.#owner = owner
    this.#upload = request.hasBody ? 'unread' : 'done'
    if (request.hasBody) {
      // The whole body may have come before Node announces the stream.
      this.#body = new IncomingBody(stream, stream.state.remoteClose === 1, owner.flowControl, this)
    } else {
      stream.on('close', () => this.onStreamClosed()).on('aborted', destroySoon)
    }
    // Node resets a stream that nobody has touched once its response has ended, even if END_STREAM is still waiting for
    // the client's window (Node 20 to 24.24).
    stream.pause()
  }

  /** The client has reset it, or has left. */
  get gone(): boolean {
    return this.#stream.closed || this.#stream.destroyed
  }

  get awaitsContinue(): boolean {
    return this.#upload === 'unread' && firstValue(this.request.fields, 'expect') !== undefined
  }

  setCallbacks(callbacks: DownstreamCallbacks): void {
    this.#callbacks = callbacks
  }

  read(reader: BodyReader): void {
    if (this.#upload !== 'unread' && this.#upload !== 'reading') return
    if (this.awaitsContinue) this.sendInterim(100, NO_FIELDS)
    this.#upload = 'reading'
    this.#reader = reader
    this.#body?.resume()
  }

  pause(): void {
    if (this.#upload === 'reading') this.#body?.pause()
  }

  /** RFC 9113 lets a server reset the stream instead, but Java's HttpClient and httpx then lose the response. */
  discardBody(): void {
    if (this.#upload !== 'unread' && this.#upload !== 'reading') return
    // A client that was never told to continue owes us nothing.
    this.#upload = this.awaitsContinue && this.#stream.readableLength === 0 ? 'stalled' : 'discarding'
    this.#reader = undefined
    this.#body?.resume()
  }

  sendInterim(status: number, fields: Fields): void {
    if (this.gone || this.#stream.headersSent || ++this.#interims > MAX_INTERIM_RESPONSES) return
    this.#stream.additionalHeaders(toObject(fields, { ':status': status }))
  }

  sendHead({ status, fields, hasBody, length, mayHaveTrailers }: ResponseHead): boolean {
    if (status > MAX_STATUS) return false
    if (this.gone || this.#response !== 'open') return true
    const stream = this.#stream
    const object = toObject(fields, { ':status': status })
    // Node also ends a 205 with its head.
    const endStream = !hasBody || isBodiless(this.request.method, status) || status === 205
    if (length !== undefined && status !== 204) object['content-length'] = status === 205 ? 0 : length
    const waitForTrailers = mayHaveTrailers && !endStream
    if (waitForTrailers) stream.on('wantTrailers', () => this.gone || stream.sendTrailers(toObject(this.#trailers, {})))
    else this.#unwritten = length ?? Infinity
    stream.respond(object, { endStream, waitForTrailers })
    return true
  }

  write(data: BodyData): boolean {
    const stream = this.#stream
    if (this.#response !== 'open' || !stream.writable) return true
    this.#unwritten -= data.length
    this.bytesWritten += data.length
    if (typeof data === 'string' && this.#unwritten === 0) {
      // The last data and the end then share a frame.
      stream.end(data, 'latin1')
      return true
    }
    if (typeof data === 'string' ? stream.write(data, 'latin1') : writeBorrowed(stream, data)) return true
    if (stream.listenerCount('drain') === 0)
      stream.on('drain', () => this.#response === 'open' && this.#callbacks?.onDownstreamWritable())
    return false
  }

  end(trailers: Fields): void {
    if (this.#response !== 'open') return
    this.#response = 'ended'
    this.#trailers = trailers
    if (this.#stream.writable) this.#stream.end()
    if (this.#upload === 'unread') this.discardBody()
  }

  abort(): void {
    if (this.#response !== 'open') return
    this.#response = 'ended'
    this.#callbacks = undefined
    this.#reset('the response was cut short')
  }

  /** No HTTP/2 request is offered a switch. */
  tunnel(_fields: Fields, backend: Tunnel): void {
    backend.socket.destroy()
    this.abort()
  }

  // The rest is for the body and the connection.

  onBodyData(chunk: Buffer): boolean {
    return this.#reader?.onData(chunk) ?? true
  }

  onBodyEnd(): void {
    const reader = this.#reader
    this.#upload = 'done'
    this.#reader = undefined
    reader?.onEnd()
    if (this.#stream.destroyed) this.onStreamClosed()
  }

  onStreamClosed(): void {
    if (this.#response === 'finished') return
    const whole = this.#response === 'ended' && (this.#body?.complete ?? true)
    // The backend has answered early, and is still reading the body.
    if (whole && this.#upload === 'reading') return
    const callbacks = this.#callbacks
    this.#response = 'finished'
    this.#upload = 'done'
    this.#callbacks = this.#reader = undefined
    this.#body?.abandon()
    if (!whole) callbacks?.onAbort(undefined)
    this.#owner.onFinished(this, this.#stream)
  }

  onOverflow(): void {
    this.#owner.onDropped('buffer-limit')
    this.#reset('the client ignored flow control')
  }

  /** Whether it has more to send, and some has gone since the last tick. */
  get downloading(): boolean {
    return this.#writing.hasMoved(this.#progress)
  }

  /** Ends it if its client has stalled. While other downloads fill the line, this one may only be waiting its turn. */
  tick(stallTimeout: number, lineIsBusy: boolean): void {
    // A reset that came after the response had ended emits no `aborted`.
    if (this.gone) return void this.#stream.destroy()
    const waitsItsTurn = lineIsBusy && !this.downloading
    if (this.#writing.tick(waitsItsTurn ? undefined : this.#progress) >= stallTimeout) {
      this.#owner.onDropped('unread-response')
      this.#stream.destroy(new Error('the response was not read'))
    } else if (this.#upload === 'stalled') {
      if (this.#stream.state.localClose === 1) this.#stream.close()
    } else if (this.#uploadHasStalled(stallTimeout)) {
      this.#owner.onDropped('stalled-body')
      this.discardBody()
      this.#upload = 'stalled'
      this.#callbacks?.onAbort(BODY_STALLED)
    }
  }

  /** A body of no declared length may be a stream, quiet for as long as it likes. Once it is answered, it may not. */
  #uploadHasStalled(stallTimeout: number): boolean {
    const body = this.#body
    const owed = body?.flowing && !body.complete && (this.#response !== 'open' || this.request.length !== undefined)
    const limit = this.#upload === 'discarding' ? Math.min(stallTimeout, ANSWERED_STALL_TIMEOUT) : stallTimeout
    return this.#reading.tick(owed ? body.bytesReceived : undefined) >= limit
  }

  /** The bytes sent so far, if more of them or END_STREAM is waiting for the client. */
  get #progress(): number | undefined {
    const { writableLength } = this.#stream
    const waiting = writableLength > 0 || (this.#response === 'ended' && this.#stream.state.localClose === 0)
    return waiting ? this.bytesWritten - writableLength : undefined
  }

  /**
   * `close()` would first end the body, as if it were whole. And a reset from inside one of Node's own callbacks frees
   * the stream that nghttp2 is working on (Node 20 to 24.21).
   */
  #reset(reason: string): void {
    setImmediate(() => this.#stream.destroy(new Error(reason)))
  }
}
