import { constants, performServerHandshake, type ServerHttp2Session, type ServerHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'
import { isolated, isolateEvents } from '../io/fault-isolation.js'
import { scheduler, type Flushable } from '../io/scheduler.js'
import {
  HTTP2_SESSION_MEMORY,
  KEEP_ALIVE_TIMEOUT,
  MAX_HTTP2_HEAD_SIZE,
  MAX_HTTP2_FIELDS,
  MAX_HTTP2_STREAMS,
} from '../limits.js'
import { type Fields, NO_FIELDS, type LocalReply } from '../message.js'
import { responseFor } from '../local-replies.js'
import { SendStall } from '../io/send-queue.js'
import { ticker, TICK, type Ticking } from '../io/ticker.js'
import type { DropCause, ConnectionHandler, DownstreamConnection, DownstreamSettings } from '../stream.js'
import { Drain } from './drain.js'
import { FlowControl, initialWindowSize } from './flow-control.js'
import { HeadTimeout } from './head-timeout.js'
import { SessionMemoryLeak } from './session-memory-leak.js'
import { refusedRequest, requestOf } from './request.js'
import { RapidResetGuard } from './rapid-reset.js'
import { Http2DownstreamStream, type StreamOwner } from './downstream-stream.js'
import { Transport } from './transport.js'

/** Milliseconds that the streams of a client which resets many are held back. */
const SUSPECT_DELAY = 50

/** Milliseconds that an idle connection gets to close gracefully. */
const CLOSE_TIMEOUT = 5000

/** A connection that has sent fewer bytes has too little in the kernel's queue for a client to need 75 s to read it. */
const LARGE_DOWNLOAD = 256 * 1024

const ignore = (): void => undefined

/** A client's HTTP/2 connection. Its states are in drain.ts. */
export class Http2DownstreamConnection implements DownstreamConnection, StreamOwner, Flushable, Ticking {
  readonly flowControl: FlowControl
  readonly #socket: Socket
  readonly #transport: Transport
  readonly #session: ServerHttp2Session
  readonly #handler: ConnectionHandler
  readonly #settings: DownstreamSettings
  /** An array, because the tables that a Set has outgrown keep their members alive until a full garbage collection. */
  readonly #streams: Http2DownstreamStream[] = []
  readonly #drain: Drain
  readonly #rapidReset = new RapidResetGuard()
  readonly #leak = new SessionMemoryLeak()
  readonly #headTimeout: HeadTimeout
  readonly #sending: SendStall
  #arrived: Http2DownstreamStream[] = []
  /** Milliseconds since it last had a stream. */
  #idle = 0

  constructor(socket: Socket, handler: ConnectionHandler, settings: DownstreamSettings) {
    this.#socket = socket
    this.#handler = handler
    this.#settings = settings
    this.#sending = new SendStall(socket)
    this.#transport = new Transport(socket, this)
    const session = (this.#session = performServerHandshake(this.#transport, {
      maxHeaderListPairs: MAX_HTTP2_FIELDS,
      maxSendHeaderBlockLength: MAX_HTTP2_HEAD_SIZE,
      maxSessionMemory: HTTP2_SESSION_MEMORY,
      settings: {
        maxConcurrentStreams: MAX_HTTP2_STREAMS,
        maxHeaderListSize: MAX_HTTP2_HEAD_SIZE,
        initialWindowSize: initialWindowSize(),
      },
    }))
    isolateEvents(this, session)
    this.flowControl = new FlowControl(session)
    this.#drain = new Drain(session, this.#transport, this, () => this.#streams.length > 0)
    this.#headTimeout = new HeadTimeout(session)
    session.on('error', ignore)
    // Node's types lack the last argument.
    session.on('stream', (stream, _object, flags, raw: Fields = []) => this.#onStream(stream, flags, raw))
    socket.on('close', () => handler.onClose())
    ticker.add(this)
  }

  get idle(): boolean {
    return this.#streams.length === 0 && this.#idle > 0
  }

  get buffered(): number {
    return this.flowControl.buffered + this.#transport.readableLength
  }

  drain(delay: number): void {
    this.#drain.start(delay)
  }

  /** The streams in flight go on, and the connection ends after them. */
  closeIfIdle(): void {
    this.#drain.start()
  }

  abort(): void {
    this.#socket.destroy()
  }

  /** The streams learn of it as they do when a client leaves. */
  crash(): void {
    this.#drain.drop()
    this.#socket.destroy()
  }

  /** Streams are served at the end of the turn, so one that was reset in the same packet never reaches a backend. */
  flush(): void {
    const streams = this.#arrived
    this.#arrived = []
    for (const stream of streams) if (!stream.gone && !this.#drain.dropped) this.#handler.onStream(stream)
  }

  tick(): void {
    this.#transport.closeIfAbandoned()
    if (this.#socket.destroyed && this.#transport.destroyed) return ticker.delete(this)
    this.#rapidReset.tick()
    if (this.#headTimeout.tick()) return this.#drop('slow-head')
    if (this.#streams.length > 0) this.#tickStreams()
    else this.#tickIdle()
  }

  onDropped(cause: DropCause): void {
    this.#handler.onDropped(cause)
  }

  onFinished(served: Http2DownstreamStream, stream: ServerHttp2Stream): void {
    // Node's own table of streams keeps this one until a full collection, and would keep all of its request with it.
    stream.removeAllListeners('close')
    this.#streams.splice(this.#streams.indexOf(served), 1)
    if (stream.headersSent) this.#rapidReset.onAnswered()
    else if (!this.#session.destroyed) this.#rapidReset.onReset()
    this.#leak.onClosed(stream, served.bytesWritten)
    if (this.#rapidReset.excessive) this.#drop('resets')
    else if (this.#leak.excessive) this.#drain.start()
    this.#drain.closeIfDone()
  }

  #tickStreams(): void {
    const { stallTimeout } = this.#settings
    const blocked = this.#socket.writableLength > 0
    // While the socket itself is full, no stream can be blamed.
    if (this.#sending.tick(blocked, stallTimeout) >= stallTimeout) return this.#drop('unread-response')
    const connectionIsBusy = this.#socket.writableNeedDrain || this.#streams.some(({ downloading }) => downloading)
    for (const stream of this.#streams.slice()) stream.tick(stallTimeout, connectionIsBusy)
  }

  /** A slow client may still be reading its last response from the kernel's queue, and a close would cut that short. */
  #tickIdle(): void {
    this.#idle += TICK
    const mayBeReading = this.#socket.bytesWritten > LARGE_DOWNLOAD
    const { idleTimeout } = this.#settings
    // A short idle timeout brings the GOAWAY forward, but leaves a slow reader as much time as the default does.
    const closeAfter = mayBeReading ? Math.max(idleTimeout, KEEP_ALIVE_TIMEOUT) : idleTimeout
    const unread = this.#sending.tick(mayBeReading, idleTimeout)
    const quiet = mayBeReading ? Math.min(unread, this.#idle) : this.#idle
    if (quiet > closeAfter + CLOSE_TIMEOUT) this.#socket.destroy()
    else if (quiet > idleTimeout) this.#drain.start()
  }

  #onStream(stream: ServerHttp2Stream, flags: number, raw: Fields): void {
    stream.on('error', ignore)
    this.#idle = 0
    this.#drain.onStream()
    this.#headTimeout.onHead(stream.id ?? 0)
    const hasBody = (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0
    const request = requestOf(raw, hasBody)
    const served = new Http2DownstreamStream(stream, 'status' in request ? refusedRequest(hasBody) : request, this)
    this.#streams.push(served)
    if ('status' in request) return this.#sendLocalReply(served, request)
    if (this.#arrived.push(served) > 1) return
    if (this.#rapidReset.suspect)
      setTimeout(
        isolated(this, () => this.flush()),
        SUSPECT_DELAY,
      )
    else scheduler.enqueue(this)
  }

  #drop(cause: DropCause): void {
    if (!this.#drain.drop()) return
    this.#handler.onDropped(cause)
    // Not from inside one of the session's own callbacks, where nghttp2 is still working on it.
    setImmediate(() => {
      this.#session.destroy(undefined, constants.NGHTTP2_ENHANCE_YOUR_CALM)
      // The transport would otherwise wait for the client to close its side.
      this.#socket.destroy()
    })
  }

  #sendLocalReply(served: Http2DownstreamStream, reply: LocalReply): void {
    if (served.gone) return
    const { head, body } = responseFor(reply)
    served.sendHead(head)
    served.write(body)
    served.end(NO_FIELDS)
    this.#handler.onLocalReply(reply)
  }
}
