import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants, type Settings } from 'node:http2'
import type { Socket } from 'node:net'
import { socketsAreScarce } from '../descriptors.js'
import type { DialEvents, Dialer } from '../dial.js'
import { HTTP2_SESSION_MEMORY, MAX_HTTP2_HEAD_SIZE, MAX_HTTP2_FIELDS } from '../limits.js'
import type { Failure } from '../stream.js'
import { startTicking, stopTicking, TICK, type Ticking } from '../ticker.js'
import type { Http2ClientStream, StreamOwner } from './client-stream.js'
import { LostMemory } from './lost-memory.js'

export interface ConnectionOwner {
  /** How many streams a connection takes, by what this backend last said. */
  streamLimit: number
  /** Milliseconds that a connection with no stream is kept. */
  readonly idleTimeout: number
  /** Finds another connection for a stream that this one has no room for after all. */
  place(stream: Http2ClientStream): void
  forget(connection: Http2ClientConnection): void
}

/** What RFC 9113 asks every server to allow. More streams go on another connection, where they need not queue. */
export const MAX_STREAMS = 100

/** Milliseconds that streams wait for a backend to say how many it takes. Then they go, and risk being refused. */
const SETTINGS_TIMEOUT = 1000

/** Milliseconds for a backend to answer a PING. */
const PING_TIMEOUT = 5000

/** An HTTP/2 connection to a backend. */
export class Http2ClientConnection implements DialEvents, StreamOwner, Ticking {
  readonly #owner: ConnectionOwner
  readonly #origin: string
  readonly #socket: Socket
  readonly #lost = new LostMemory()
  #session: ClientHttp2Session | undefined
  /** Until the backend's settings have come. */
  #waiting: Http2ClientStream[] | undefined = []
  #limit: number
  #streams = 0
  /** By a GOAWAY: the backend has done nothing with any later stream. */
  #lastStreamId = Infinity
  #idle = 0
  #used = false
  #probing = false
  #silent = false

  constructor(dialer: Dialer, owner: ConnectionOwner) {
    this.#owner = owner
    this.#origin = `${dialer.secure ? 'https' : 'http'}://${dialer.authority}`
    this.#limit = owner.streamLimit
    this.#socket = dialer.dial('h2', this)
  }

  get hasRoom(): boolean {
    if (this.#silent || this.#session?.closed || this.#session?.destroyed) return false
    return (this.#waiting?.length ?? this.#streams) < this.#limit
  }

  add(stream: Http2ClientStream, waited: boolean): void {
    if (this.#waiting || !this.#session) return void this.#waiting?.push(stream)
    this.#streams++
    this.#idle = 0
    stream.open(this.#session, this, waited)
  }

  closeIfIdle(): void {
    if (this.#streams > 0 || this.#waiting) return
    if (this.#silent) this.#socket.destroy()
    else this.#session?.close()
  }

  tick(): void {
    this.#idle = this.#streams > 0 ? 0 : this.#idle + TICK
    // A backend that does not close its side in turn is not waited for.
    if (this.#idle > this.#owner.idleTimeout + PING_TIMEOUT) this.#socket.destroy()
    else if (this.#idle >= this.#owner.idleTimeout || socketsAreScarce()) this.closeIfIdle()
  }

  onConnected(): void {
    const session = (this.#session = connect(this.#origin, {
      createConnection: () => this.#socket,
      maxHeaderListPairs: MAX_HTTP2_FIELDS,
      maxSendHeaderBlockLength: MAX_HTTP2_HEAD_SIZE,
      maxSessionMemory: HTTP2_SESSION_MEMORY,
      settings: { enablePush: false },
    }))
    const timer = setTimeout(() => this.#begin(), SETTINGS_TIMEOUT)
    let detail = 'the backend closed the connection before it spoke HTTP/2'
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }: Settings) => {
      // With none allowed, each stream is refused, rather than sent on to yet another connection.
      this.#owner.streamLimit = this.#limit = Math.max(1, Math.min(MAX_STREAMS, maxConcurrentStreams))
      this.#begin()
    })
    session.on('goaway', (_code, lastStreamId: number) => (this.#lastStreamId = lastStreamId))
    // Streams that are open report the error themselves.
    session.on('error', (error: Error) => (detail = error.message))
    session.on('close', () => {
      clearTimeout(timer)
      this.onUnreachable({ cause: 'reset', stage: 'unsent', detail })
    })
    this.#socket.on('close', () => stopTicking(this))
    startTicking(this)
  }

  onUnreachable(failure: Failure): void {
    const waiting = this.#waiting ?? []
    this.#waiting = undefined
    this.#owner.forget(this)
    for (const stream of waiting) stream.fail(failure)
  }

  stageOf(stream: ClientHttp2Stream | undefined): Failure['stage'] {
    // RFC 9113, 8.7.
    if (stream?.rstCode === constants.NGHTTP2_REFUSED_STREAM || (stream?.id ?? 0) > this.#lastStreamId) return 'refused'
    return this.#used && this.#session?.destroyed ? 'stale' : 'sent'
  }

  onAnswered(): void {
    this.#used = true
  }

  /** If the connection has died in silence, it must not take every later request too. */
  onUnanswered(): void {
    if (this.#probing || !this.#session || this.#session.destroyed) return
    this.#probing = true
    const timer = setTimeout(() => {
      // It may only be busy, so the streams that it has are left to finish.
      this.#silent = true
      this.closeIfIdle()
    }, PING_TIMEOUT).unref()
    this.#session.ping(() => {
      clearTimeout(timer)
      this.#probing = false
    })
  }

  onClosed(stream: ClientHttp2Stream | undefined, bytesWritten: number): void {
    this.#streams--
    if (stream) this.#lost.onClosed(stream, bytesWritten)
    if (this.#lost.excessive) this.#session?.close()
    if (this.#silent || this.#owner.idleTimeout === 0) this.closeIfIdle()
  }

  #begin(): void {
    const waiting = this.#waiting?.filter(({ wanted }) => wanted) ?? []
    if (this.#session?.closed || this.#session?.destroyed) return
    this.#waiting = undefined
    for (const stream of waiting) {
      if (this.hasRoom) this.add(stream, true)
      else this.#owner.place(stream)
    }
  }
}
