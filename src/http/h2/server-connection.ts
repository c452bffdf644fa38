import { constants, createServer, type Http2Server, type ServerHttp2Session, type ServerHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'
import { atEndOfTurn, type Flushable } from '../end-of-turn.js'
import {
  HEAD_TIMEOUT,
  HTTP2_SESSION_MEMORY,
  KEEP_ALIVE_TIMEOUT,
  MAX_HTTP2_HEAD_SIZE,
  MAX_HTTP2_FIELDS,
  MAX_HTTP2_STREAMS,
} from '../limits.js'
import type { Fields, Refusal } from '../message.js'
import { responseFor } from '../refusals.js'
import { Stall } from '../stall.js'
import type { DropCause, PeerHandler, ServerConnection, ServerSettings } from '../stream.js'
import { startTicking, stopTicking, TICK, type Ticking } from '../ticker.js'
import { toObject } from './fields.js'
import { LostMemory } from './lost-memory.js'
import { requestOf } from './request.js'
import { Resets } from './resets.js'
import { Http2ServerStream } from './server-stream.js'

/** It never listens. It makes a session of each socket that it is given. */
let sessions: Http2Server | undefined

function sessionOn(socket: Socket): ServerHttp2Session | undefined {
  sessions ??= createServer({
    maxHeaderListPairs: MAX_HTTP2_FIELDS,
    maxSendHeaderBlockLength: MAX_HTTP2_HEAD_SIZE,
    maxSessionMemory: HTTP2_SESSION_MEMORY,
    settings: { maxConcurrentStreams: MAX_HTTP2_STREAMS, maxHeaderListSize: MAX_HTTP2_HEAD_SIZE },
  })
  let made: ServerHttp2Session | undefined
  const take = (session: ServerHttp2Session): void => void (made = session)
  socket.allowHalfOpen = false
  sessions.on('session', take).emit('connection', socket)
  sessions.off('session', take)
  return made
}

/** Milliseconds that the streams of a client which resets many are held back. */
const SUSPECT_DELAY = 50

const ignore = (): void => undefined

/** A client's HTTP/2 connection. */
export class Http2ServerConnection implements ServerConnection, Flushable, Ticking {
  readonly #socket: Socket
  readonly #session: ServerHttp2Session | undefined
  readonly #handler: PeerHandler
  readonly #settings: ServerSettings
  /** No Set: the tables that one outgrows keep their members alive until a full collection. */
  readonly #streams: Http2ServerStream[] = []
  readonly #resets = new Resets()
  readonly #lost = new LostMemory()
  readonly #head = new Stall()
  #arrived: Http2ServerStream[] = []
  /** The last stream whose head is known to be over. -1 until the client's settings have come. */
  #lastHead = -1
  #pinging = false
  #dropped = false
  #idle = 0

  constructor(socket: Socket, handler: PeerHandler, settings: ServerSettings) {
    this.#socket = socket
    this.#handler = handler
    this.#settings = settings
    this.#session = sessionOn(socket)
    // Node's types lack the last argument.
    this.#session?.on('stream', (stream, _object, flags, raw: Fields = []) => this.#onStream(stream, flags, raw))
    this.#session?.once('remoteSettings', () => (this.#lastHead = Math.max(0, this.#lastHead)))
    socket.on('close', () => {
      stopTicking(this)
      handler.onClose()
    })
    startTicking(this)
  }

  get idle(): boolean {
    return this.#streams.length === 0 && this.#idle > 0
  }

  /** The streams in flight go on, and the connection ends after them. */
  closeIfIdle(): void {
    this.#session?.close()
  }

  abort(): void {
    this.#socket.destroy()
  }

  /** Streams are served once all that has come has been read, so that one which is already reset costs nothing. */
  flush(): void {
    const streams = this.#arrived
    this.#arrived = []
    for (const stream of streams) if (!stream.gone && !this.#dropped) this.#handler.onStream(stream)
  }

  tick(): void {
    this.#resets.tick()
    const lineIsBusy = this.#streams.some(({ downloading }) => downloading)
    for (const stream of this.#streams.slice()) {
      const cause = stream.tick(this.#settings.stallTimeout, lineIsBusy)
      if (cause) this.#handler.onDropped(cause)
    }
    if (this.#head.tick(this.#unfinishedHead()) >= HEAD_TIMEOUT) return this.#drop('slow-head')
    this.#idle = this.#streams.length > 0 ? 0 : this.#idle + TICK
    if (this.#idle > KEEP_ALIVE_TIMEOUT + 2 * TICK) this.#socket.destroy()
    else if (this.#idle > KEEP_ALIVE_TIMEOUT) this.#session?.close()
  }

  /**
   * Node tells nothing of a head until it is whole, but nghttp2 has its stream's number from the start. It may also have
   * refused that stream. A PING tells the two apart, since no client can answer one in the middle of a head.
   */
  #unfinishedHead(): number | undefined {
    const session = this.#session
    if (!session || session.destroyed || this.#lastHead < 0) return this.#lastHead
    const begun = session.state.lastProcStreamID ?? 0
    if (begun <= this.#lastHead || session.closed) return undefined
    if (this.#pinging) return this.#lastHead
    this.#pinging = session.ping(() => {
      this.#pinging = false
      this.#lastHead = Math.max(begun, this.#lastHead)
    })
    return this.#lastHead
  }

  #onStream(stream: ServerHttp2Stream, flags: number, raw: Fields): void {
    this.#idle = 0
    this.#lastHead = stream.id ?? this.#lastHead
    stream.on('error', ignore)
    if (!this.#settings.keepAlive) this.#session?.close()
    const request = requestOf(raw, (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0)
    if ('status' in request) return this.#refuse(stream, request)
    const served = new Http2ServerStream(stream, request)
    this.#streams.push(served)
    stream.on('close', () => this.#onStreamClose(stream, served))
    if (this.#arrived.push(served) > 1) return
    if (this.#resets.suspect) setTimeout(() => this.flush(), SUSPECT_DELAY)
    else atEndOfTurn(this)
  }

  #onStreamClose(stream: ServerHttp2Stream, served: Http2ServerStream): void {
    // Node's own table of streams keeps this one until a full collection, and would keep all of its request with it.
    stream.removeAllListeners('close')
    this.#streams.splice(this.#streams.indexOf(served), 1)
    if (stream.headersSent) this.#resets.onAnswered()
    else if (!this.#session?.destroyed) this.#resets.onReset()
    this.#lost.onClosed(stream, served.bytesWritten)
    if (this.#resets.excessive) this.#drop('resets')
    else if (this.#lost.excessive) this.#session?.close()
  }

  #drop(cause: DropCause): void {
    if (this.#dropped) return
    this.#dropped = true
    this.#handler.onDropped(cause)
    // Not from inside one of the session's own callbacks, where nghttp2 is still working on it.
    setImmediate(() => {
      this.#session?.destroy(undefined, constants.NGHTTP2_ENHANCE_YOUR_CALM)
      // It would wait for the client to close its side.
      this.#socket.destroy()
    })
  }

  #refuse(stream: ServerHttp2Stream, refusal: Refusal): void {
    if (stream.closed || stream.destroyed) return
    const { head, body } = responseFor(refusal)
    stream.respond(toObject(head.fields, { ':status': head.status, 'content-length': head.length }))
    if (stream.writable) stream.end(body)
    this.#handler.onRefusal(refusal)
  }
}
