import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants, type Settings } from 'node:http2'
import type { Socket } from 'node:net'
import { isolated, isolateEvents } from '../io/fault-isolation.js'
import { socketsAreScarce } from '../../runtime/descriptors.js'
import type { DialEvents, Dialer } from '../io/dial.js'
import { WriteErrors } from '../io/socket-errors.js'
import { HTTP2_SESSION_MEMORY, MAX_HTTP2_HEAD_SIZE, MAX_HTTP2_FIELDS } from '../limits.js'
import { SendStall } from '../io/send-queue.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import { type Failure, INTERNAL_ERROR, UPLOAD_STALLED } from '../stream.js'
import { Stall, ticker, TICK, type Ticking } from '../io/ticker.js'
import type { Http2UpstreamStream, StreamOwner } from './upstream-stream.js'
import { FlowControl, initialWindowSize } from './flow-control.js'
import { SessionMemoryLeak } from './session-memory-leak.js'
import { Transport } from './transport.js'

const TRANSITIONS: Transitions<'connecting' | 'open' | 'draining' | 'closed', 'settings' | 'drain' | 'close' | 'lose'> =
  {
    // Streams are queued until the backend's SETTINGS say how many it takes.
    connecting: { settings: 'open', lose: 'closed' },
    open: { drain: 'draining', close: 'closed', lose: 'closed' },
    // It takes no new stream, and closes after its last one.
    draining: { close: 'closed', lose: 'closed' },
    closed: {},
  }

export interface ConnectionOwner {
  /** How many streams a connection takes, by what this backend last said. */
  streamLimit: number
  /** Milliseconds that a connection with no stream is kept. */
  readonly idleTimeout: number
  /** Finds another connection for a stream that this one cannot take after all. */
  place(stream: Http2UpstreamStream): void
  forget(connection: Http2UpstreamConnection): void
}

/** What RFC 9113 asks every server to allow. More streams go on another connection, where they need not queue. */
export const MAX_STREAMS = 100

/**
 * A connection takes no new stream after we have reset this many. Servers close one that resets too many, as a guard
 * against Rapid Reset (CVE-2023-44487): nghttp2 after 1,000, and Netty after 200. The streams that are still open can
 * add up to MAX_STREAMS - 1.
 */
const MAX_RESETS = 100

/** Milliseconds that streams wait for a backend to say how many it takes. Then they go, and risk being refused. */
const SETTINGS_TIMEOUT = 1000

/** Milliseconds for a backend to answer a PING. */
const PING_TIMEOUT = 5000

interface Link {
  readonly session: ClientHttp2Session
  readonly transport: Transport
  readonly flowControl: FlowControl
}

/** An HTTP/2 connection to a backend. */
export class Http2UpstreamConnection implements DialEvents, StreamOwner, Ticking {
  readonly #owner: ConnectionOwner
  readonly #origin: string
  readonly #socket: Socket
  readonly #reset: () => void
  readonly #sending: SendStall
  readonly #silence = new Stall()
  readonly #leak = new SessionMemoryLeak()
  readonly #streams: Http2UpstreamStream[] = []
  readonly #state = new StateMachine(TRANSITIONS, 'connecting')
  #link: Link | undefined
  #limit: number
  /** From the backend's GOAWAY: it has not processed any later stream. */
  #lastStreamId = Infinity
  #idle = 0
  #answers = 0
  #resets = 0
  #pingTimer: NodeJS.Timeout | undefined

  constructor(dialer: Dialer, owner: ConnectionOwner) {
    this.#owner = owner
    this.#origin = `${dialer.secure ? 'https' : 'http'}://${dialer.authority}`
    this.#limit = owner.streamLimit
    const { socket, reset } = dialer.dial('h2', this)
    this.#socket = socket
    this.#reset = reset
    this.#sending = new SendStall(this.#socket)
  }

  get hasCapacity(): boolean {
    const usable = this.#state.is('connecting') || (this.#state.is('open') && !this.#isLost)
    return usable && this.#streams.length < this.#limit
  }

  get buffered(): number {
    return this.#link ? this.#link.flowControl.buffered + this.#link.transport.readableLength : 0
  }

  get #isLost(): boolean {
    return this.#socket.destroyed || this.#link?.session.destroyed === true
  }

  add(stream: Http2UpstreamStream, waited: boolean): void {
    this.#streams.push(stream)
    this.#idle = 0
    if (this.#state.is('open') && this.#link) stream.open(this.#link.session, this.#link.flowControl, this, waited)
  }

  closeIfIdle(): void {
    if (this.#streams.length > 0 || !this.#state.fire('close')) return
    this.#owner.forget(this)
    // Not from inside one of the session's own callbacks.
    setImmediate(() => this.#link?.session.close())
  }

  tick(): void {
    this.#link?.transport.closeIfAbandoned()
    if (this.#socket.destroyed && this.#link?.transport.destroyed) return ticker.delete(this)
    this.#idle = this.#streams.length > 0 ? 0 : this.#idle + TICK
    if (this.#state.is('closed')) {
      // A backend that does not close its side in turn is not waited for.
      if (this.#idle > PING_TIMEOUT) this.#socket.destroy()
    } else if (this.#streams.length > 0) this.#tickStreams()
    else if (this.#idle >= this.#owner.idleTimeout || socketsAreScarce()) this.closeIfIdle()
  }

  onConnected(): void {
    // A response that the backend sent before it closed is still read.
    new WriteErrors(this.#socket)
    const transport = new Transport(this.#socket, this)
    const session = connect(this.#origin, {
      createConnection: () => transport,
      maxHeaderListPairs: MAX_HTTP2_FIELDS,
      maxSendHeaderBlockLength: MAX_HTTP2_HEAD_SIZE,
      maxSessionMemory: HTTP2_SESSION_MEMORY,
      settings: { enablePush: false, initialWindowSize: initialWindowSize() },
    })
    isolateEvents(this, session)
    this.#link = { session, transport, flowControl: new FlowControl(session) }
    const begin = isolated(this, () => this.#begin())
    const timer = setTimeout(begin, SETTINGS_TIMEOUT)
    let detail = 'the backend closed the connection before it spoke HTTP/2'
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }: Settings) => {
      // If the backend allows 0, one stream is sent and refused. Otherwise it would open connections without end.
      this.#owner.streamLimit = this.#limit = Math.max(1, Math.min(MAX_STREAMS, maxConcurrentStreams))
      // A GOAWAY may follow in the same packet.
      process.nextTick(begin)
    })
    session.on('goaway', (_code, lastStreamId: number) => {
      this.#lastStreamId = lastStreamId
      this.#drain()
    })
    // Streams that are open report the error themselves.
    session.on('error', (error: Error) => (detail = error.message))
    session.on('close', () => {
      clearTimeout(timer)
      this.onUnreachable({ cause: 'reset', stage: 'unsent', detail })
    })
    ticker.add(this)
  }

  onUnreachable(failure: Failure): void {
    const queued = this.#state.is('connecting') ? this.#streams.splice(0) : []
    this.#state.fire('lose')
    this.#owner.forget(this)
    for (const stream of queued) stream.fail(failure)
  }

  abort(failure: Failure): void {
    this.#drain()
    for (const stream of this.#streams.slice()) stream.fail(failure)
    this.#reset()
  }

  crash(): void {
    this.#state.fire('lose')
    this.#owner.forget(this)
    this.abort(INTERNAL_ERROR)
  }

  stageOf(stream: ClientHttp2Stream | undefined): Failure['stage'] {
    // RFC 9113, 8.7.
    if (stream?.rstCode === constants.NGHTTP2_REFUSED_STREAM || (stream?.id ?? 0) > this.#lastStreamId) return 'refused'
    return this.#answers > 0 && this.#link?.session.destroyed ? 'stale' : 'sent'
  }

  onAnswered(): void {
    this.#answers++
  }

  onReset(answered: boolean): void {
    if (++this.#resets >= MAX_RESETS) this.#drain()
    else if (!answered) this.#probe()
  }

  onClosed(closed: Http2UpstreamStream, stream: ClientHttp2Stream | undefined): void {
    this.#streams.splice(this.#streams.indexOf(closed), 1)
    if (stream) this.#leak.onClosed(stream, closed.bytesWritten)
    if (this.#leak.excessive || this.#state.is('draining')) this.#drain()
    else if (this.#owner.idleTimeout === 0) this.closeIfIdle()
  }

  #begin(): void {
    if (this.#link?.session.closed || this.#link?.session.destroyed || !this.#state.fire('settings')) return
    for (const stream of this.#streams.splice(0)) {
      if (!stream.wanted) continue
      // Even a socket that has closed takes them, so that they fail here and do not go from one connection to the next.
      if (this.#streams.length < this.#limit && this.#state.is('open')) this.add(stream, true)
      else this.#owner.place(stream)
    }
  }

  #drain(): void {
    this.#state.fire('drain')
    this.closeIfIdle()
  }

  #tickStreams(): void {
    const socket = this.#socket
    const streams = this.#streams.slice()
    const stallTimeout = Math.min(...streams.map(({ stallTimeout }) => stallTimeout))
    const silence = this.#silence.tick(socket.bytesWritten)
    if (this.#sending.tick(socket.writableLength > 0, stallTimeout) < stallTimeout) {
      for (const stream of streams) stream.tick(socket.writableNeedDrain, silence)
    } else this.abort(UPLOAD_STALLED)
  }

  /** After a request has been cancelled unanswered, checks that the connection is alive. A dead one gets no more. */
  #probe(): void {
    const session = this.#link?.session
    if (this.#pingTimer || !session || session.destroyed) return
    // It may only be busy, so the streams that it has are left to finish.
    this.#pingTimer = setTimeout(
      isolated(this, () => this.#drain()),
      PING_TIMEOUT,
    ).unref()
    session.ping(() => {
      clearTimeout(this.#pingTimer)
      this.#pingTimer = undefined
    })
  }
}
