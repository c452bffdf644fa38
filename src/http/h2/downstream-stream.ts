import type { ServerHttp2Stream } from 'node:http2'
import { type FaultDomain, isolated } from '../io/fault-isolation.js'
import { firstValue } from '../../headers/list.js'
import { writeBorrowed } from '../io/shared-buffer.js'
import { ANSWERED_STALL_TIMEOUT } from '../limits.js'
import { type Fields, isBodiless, NO_FIELDS, type BodyData, type RequestHead, type ResponseHead } from '../message.js'
import { BODY_STALLED } from '../local-replies.js'
import { Stall } from '../io/ticker.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import type { BodyReader, DropCause, DownstreamStream, DownstreamCallbacks, Tunnel } from '../stream.js'
import { toObject } from './fields.js'
import type { FlowControl } from './flow-control.js'
import { IncomingBody, type IncomingEvents } from './incoming-body.js'

const UPLOAD: Transitions<
  'unread' | 'reading' | 'discarding' | 'stalled' | 'done',
  'read' | 'discard' | 'stall' | 'end'
> = {
  unread: { read: 'reading', discard: 'discarding', end: 'done' },
  reading: { read: 'reading', discard: 'discarding', end: 'done' },
  discarding: { stall: 'stalled', end: 'done' },
  // The client has gone silent. The stream is reset as soon as the response has been sent.
  stalled: { end: 'done' },
  done: {},
}

const RESPONSE: Transitions<'open' | 'ended' | 'aborted' | 'finished', 'end' | 'abort' | 'close'> = {
  open: { end: 'ended', abort: 'aborted', close: 'finished' },
  // We have no more to write, but the last frames may still be waiting for the client's window.
  ended: { close: 'finished' },
  // The reset is about to be sent.
  aborted: { close: 'finished' },
  finished: {},
}

/** What a stream needs of its connection. */
export interface StreamOwner extends FaultDomain {
  readonly flowControl: FlowControl
  onDropped(cause: DropCause): void
  /** The stream has closed, and nothing more of its body is to be delivered. */
  onFinished(served: Http2DownstreamStream, stream: ServerHttp2Stream): void
}

/** There is no backpressure on 1xx responses, so at most this many are passed on for one request. */
const MAX_INTERIM_RESPONSES = 16

/** node:http2 throws for a higher status. */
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
  readonly #upload
  readonly #response = new StateMachine(RESPONSE, 'open')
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
    this.#upload = new StateMachine(UPLOAD, request.hasBody ? 'unread' : 'done')
    if (request.hasBody) {
      // The whole body may have come before Node announces the stream.
      this.#body = new IncomingBody(stream, stream.state.remoteClose === 1, owner.flowControl, this)
    } else {
      stream
        .on(
          'close',
          isolated(this, () => this.onStreamClosed()),
        )
        .on('aborted', destroySoon)
    }
    // Node resets a stream that nobody has touched once its response has ended, even if END_STREAM is still waiting for
    // the client's window (Node 20 to 24.24).
    stream.pause()
  }

  /** Whether the client has reset the stream, or has left. */
  get gone(): boolean {
    return this.#stream.closed || this.#stream.destroyed
  }

  get awaitsContinue(): boolean {
    return this.#upload.is('unread') && firstValue(this.request.fields, 'expect') !== undefined
  }

  setCallbacks(callbacks: DownstreamCallbacks): void {
    this.#callbacks = callbacks
  }

  read(reader: BodyReader): void {
    if (this.awaitsContinue) this.sendInterim(100, NO_FIELDS)
    if (!this.#upload.fire('read')) return
    this.#reader = reader
    this.#body?.resume()
  }

  pause(): void {
    if (this.#upload.is('reading')) this.#body?.pause()
  }

  /** RFC 9113 lets a server reset the stream instead, but Java's HttpClient and httpx then lose the response. */
  discardBody(): void {
    const withheld = this.awaitsContinue && this.#stream.readableLength === 0
    if (!this.#upload.fire('discard')) return
    // A client that was never told to continue will send nothing.
    if (withheld) this.#upload.fire('stall')
    this.#reader = undefined
    this.#body?.resume()
  }

  sendInterim(status: number, fields: Fields): void {
    if (this.gone || this.#stream.headersSent || ++this.#interims > MAX_INTERIM_RESPONSES) return
    this.#stream.additionalHeaders(toObject(fields, { ':status': status }))
  }

  sendHead({ status, fields, hasBody, length, mayHaveTrailers }: ResponseHead): boolean {
    if (status > MAX_STATUS) return false
    if (this.gone || !this.#response.is('open')) return true
    const stream = this.#stream
    const object = toObject(fields, { ':status': status })
    // Node also ends a 205 with its head.
    const endStream = !hasBody || isBodiless(this.request.method, status) || status === 205
    if (length !== undefined && status !== 204) object['content-length'] = status === 205 ? 0 : length
    const waitForTrailers = mayHaveTrailers && !endStream
    if (waitForTrailers)
      stream.on(
        'wantTrailers',
        isolated(this, () => this.gone || stream.sendTrailers(toObject(this.#trailers, {}))),
      )
    else this.#unwritten = length ?? Infinity
    stream.respond(object, { endStream, waitForTrailers })
    return true
  }

  write(data: BodyData): boolean {
    const stream = this.#stream
    if (!this.#response.is('open') || !stream.writable) return true
    this.#unwritten -= data.length
    this.bytesWritten += data.length
    if (typeof data === 'string' && this.#unwritten === 0) {
      // END_STREAM then goes in the same frame as the last bytes.
      stream.end(data, 'latin1')
      return true
    }
    if (typeof data === 'string' ? stream.write(data, 'latin1') : writeBorrowed(stream, data)) return true
    if (stream.listenerCount('drain') === 0)
      stream.on(
        'drain',
        isolated(this, () => this.#response.is('open') && this.#callbacks?.onDownstreamWritable()),
      )
    return false
  }

  end(trailers: Fields): void {
    if (!this.#response.fire('end')) return
    this.#trailers = trailers
    if (this.#stream.writable) this.#stream.end()
    if (this.#upload.is('unread')) this.discardBody()
  }

  abort(): void {
    if (!this.#response.fire('abort')) return
    this.#callbacks = undefined
    this.#reset('the response was cut short')
  }

  /** This is never reached, since an HTTP/2 request cannot ask for an upgrade. */
  tunnel(_fields: Fields, backend: Tunnel): void {
    backend.socket.destroy()
    this.abort()
  }

  /** The stream may have left the connection's accounts half updated, so the connection ends too. */
  crash(): void {
    this.#owner.crash()
    this.#body?.abandon()
    this.#callbacks?.onAbort(undefined)
  }

  // The rest is for the body and the connection.

  onBodyData(chunk: Buffer): boolean {
    return this.#reader?.onData(chunk) ?? true
  }

  onBodyEnd(): void {
    const reader = this.#reader
    this.#upload.fire('end')
    this.#reader = undefined
    reader?.onEnd()
    if (this.#stream.destroyed) this.onStreamClosed()
  }

  onStreamClosed(): void {
    const whole = this.#response.is('ended') && (this.#body?.complete ?? true)
    // The backend has answered early, and is still reading the body.
    if (whole && this.#upload.is('reading')) return
    if (!this.#response.fire('close')) return
    const callbacks = this.#callbacks
    this.#upload.fire('end')
    this.#callbacks = this.#reader = undefined
    this.#body?.abandon()
    if (!whole) callbacks?.onAbort(undefined)
    this.#owner.onFinished(this, this.#stream)
  }

  onOverflow(): void {
    this.#owner.onDropped('buffer-limit')
    this.#reset('the client ignored flow control')
  }

  /** Whether the response has more to send, and some of it has been sent since the last tick. */
  get downloading(): boolean {
    return this.#writing.hasMoved(this.#progress)
  }

  /** Resets the stream if its client has stalled. While other downloads use the connection, it may only be waiting. */
  tick(stallTimeout: number, connectionIsBusy: boolean): void {
    // A reset that came after the response had ended emits no `aborted`.
    if (this.gone) return void this.#stream.destroy()
    const waitsItsTurn = connectionIsBusy && !this.downloading
    if (this.#writing.tick(waitsItsTurn ? undefined : this.#progress) >= stallTimeout) {
      this.#owner.onDropped('unread-response')
      this.#stream.destroy(new Error('the response was not read'))
    } else if (this.#upload.is('stalled')) {
      if (this.#stream.state.localClose === 1) this.#stream.close()
    } else if (this.#uploadHasStalled(stallTimeout)) {
      this.#owner.onDropped('stalled-body')
      this.discardBody()
      this.#upload.fire('stall')
      this.#callbacks?.onAbort(BODY_STALLED)
    }
  }

  /** A body without Content-Length may be a gRPC stream, so it may be silent until it has been answered. */
  #uploadHasStalled(stallTimeout: number): boolean {
    const body = this.#body
    const owed = body?.flowing && !body.complete && (!this.#response.is('open') || this.request.length !== undefined)
    const limit = this.#upload.is('discarding') ? Math.min(stallTimeout, ANSWERED_STALL_TIMEOUT) : stallTimeout
    return this.#reading.tick(owed ? body.bytesReceived : undefined) >= limit
  }

  /** The bytes sent so far, if more of them or END_STREAM is waiting for the client. */
  get #progress(): number | undefined {
    const { writableLength } = this.#stream
    const waiting = writableLength > 0 || (this.#response.is('ended') && this.#stream.state.localClose === 0)
    return waiting ? this.bytesWritten - writableLength : undefined
  }

  /**
   * `close()` would first end the body, as if it were whole. And a reset from inside one of Node's own callbacks frees
   * the stream that nghttp2 is working on (seen on Node 20).
   */
  #reset(reason: string): void {
    setImmediate(() => this.#stream.destroy(new Error(reason)))
  }
}
