import { constants, createServer, type Http2Server, type ServerHttp2Session, type ServerHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'
import { atEndOfTurn, type Flushable } from '../end-of-turn.js'
import {
  HTTP2_SESSION_MEMORY,
  KEEP_ALIVE_TIMEOUT,
  MAX_HTTP2_HEAD_SIZE,
  MAX_HTTP2_FIELDS,
  MAX_HTTP2_STREAMS,
} from '../limits.js'
import type { Fields, Refusal } from '../message.js'
import { responseFor } from '../refusals.js'
import type { PeerHandler, ServerConnection, ServerSettings } from '../stream.js'
import { startTicking, stopTicking, TICK, type Ticking } from '../ticker.js'
import { toObject } from './fields.js'
import { requestOf } from './request.js'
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

const ignore = (): void => undefined

/** A client's HTTP/2 connection. */
export class Http2ServerConnection implements ServerConnection, Flushable, Ticking {
  readonly #socket: Socket
  readonly #session: ServerHttp2Session | undefined
  readonly #handler: PeerHandler
  readonly #settings: ServerSettings
  readonly #onStreamClose = (): void => void this.#open--
  #arrived: Http2ServerStream[] = []
  #open = 0
  #idle = 0

  constructor(socket: Socket, handler: PeerHandler, settings: ServerSettings) {
    this.#socket = socket
    this.#handler = handler
    this.#settings = settings
    this.#session = sessionOn(socket)
    // Node's types lack the last argument.
    this.#session?.on('stream', (stream, _object, flags, raw: Fields = []) => this.#onStream(stream, flags, raw))
    socket.on('close', () => {
      stopTicking(this)
      handler.onClose()
    })
    startTicking(this)
  }

  /** The streams in flight go on, and the connection ends after them. */
  closeIfIdle(): void {
    this.#session?.close()
  }

  /** Streams are served once all that has come has been read, so that one which is already reset costs nothing. */
  flush(): void {
    const streams = this.#arrived
    this.#arrived = []
    for (const stream of streams) if (!stream.gone) this.#handler.onStream(stream)
  }

  tick(): void {
    this.#idle = this.#open > 0 ? 0 : this.#idle + TICK
    if (this.#idle > KEEP_ALIVE_TIMEOUT + 2 * TICK) this.#socket.destroy()
    else if (this.#idle > KEEP_ALIVE_TIMEOUT) this.#session?.close()
  }

  #onStream(stream: ServerHttp2Stream, flags: number, raw: Fields): void {
    this.#idle = 0
    this.#open++
    stream.on('error', ignore).on('close', this.#onStreamClose)
    if (!this.#settings.keepAlive) this.#session?.close()
    const request = requestOf(raw, (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0)
    if ('status' in request) this.#refuse(stream, request)
    else if (this.#arrived.push(new Http2ServerStream(stream, request)) === 1) atEndOfTurn(this)
  }

  #refuse(stream: ServerHttp2Stream, refusal: Refusal): void {
    if (stream.closed || stream.destroyed) return
    const { head, body } = responseFor(refusal)
    stream.respond(toObject(head.fields, { ':status': head.status, 'content-length': head.length }))
    if (stream.writable) stream.end(body)
    this.#handler.onRefusal(refusal)
  }
}
