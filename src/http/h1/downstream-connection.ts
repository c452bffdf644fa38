import type { Socket } from 'node:net'
import { contain, isolated } from '../io/fault-isolation.js'
import { loadShedding } from '../io/load-shedding.js'
import { resetSocket } from '../io/reset.js'
import { SendStall } from '../io/send-queue.js'
import { copyIfBorrowed, readIntoSharedBuffer } from '../io/shared-buffer.js'
import { Stall, ticker, type Ticking } from '../io/ticker.js'
import { ANSWERED_STALL_TIMEOUT, HEAD_TIMEOUT, MAX_PIPELINED } from '../limits.js'
import { BODY_STALLED, HEAD_TOO_SLOW, responseFor } from '../local-replies.js'
import type { BodyData, LocalReply } from '../message.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import type { ConnectionHandler, DownstreamConnection, DownstreamSettings, Tunnel } from '../stream.js'
import { Http1DownstreamStream, type StreamOwner } from './downstream-stream.js'
import { type Http1Request, type RequestEvents, RequestReader } from './request-reader.js'
import { splice } from './tunnel.js'
import { acceptedOffer } from './upgrade.js'
import { WriteBuffer } from './write-buffer.js'
import { CONNECTION_CLOSE, responseHead } from './writer.js'

type State = 'open' | 'closing' | 'aborting' | 'tunnel' | 'closed'
type Event = 'close' | 'abortResponse' | 'switch' | 'destroy'

const TRANSITIONS: Transitions<State, Event> = {
  open: { close: 'closing', abortResponse: 'aborting', switch: 'tunnel', destroy: 'closed' },
  // We have ended our side, and serve no further request. What was written is still sent.
  closing: { destroy: 'closed' },
  // As `closing`, but the response is incomplete, so the client gets only LINGER_SILENCE to take more of it.
  aborting: { destroy: 'closed' },
  tunnel: { destroy: 'closed' },
  closed: {},
}

/** Bytes that are read before anybody wants them. Reading on is how we learn that a client has left. */
const READ_AHEAD = 64 * 1024

/**
 * Closing with unread input resets the connection, and the client loses its response (RFC 9112, 9.6). So input is
 * discarded until the client has been silent for LINGER_SILENCE milliseconds, or for LINGER_TOTAL in all.
 */
const LINGER_SILENCE = 1000
const LINGER_TOTAL = 30_000

/** A client's HTTP/1.1 connection. Its requests are served one at a time, in order. */
export class Http1DownstreamConnection implements DownstreamConnection, RequestEvents, StreamOwner, Ticking {
  readonly output: WriteBuffer
  readonly #state = new StateMachine(TRANSITIONS, 'open')
  readonly #socket: Socket
  readonly #tcp: Socket
  readonly #handler: ConnectionHandler
  readonly #settings: DownstreamSettings
  readonly #reader = new RequestReader(this)
  readonly #sending: SendStall
  readonly #stalls = { idle: new Stall(), head: new Stall(), input: new Stall(), linger: new Stall() }
  /** The request that is being served, and those that are pipelined behind it. */
  #active: Http1DownstreamStream | undefined = undefined
  readonly #pipelined: Http1DownstreamStream[] = []
  /** The one among them whose body is arriving. */
  #incoming: Http1DownstreamStream | undefined = undefined
  /** The reply to malformed input, which is sent after the responses to the requests before it. */
  #finalReply: LocalReply | undefined = undefined
  /** Takes the bytes that follow an Upgrade request: a list until the backend agrees, and then the tunnel. */
  #afterUpgrade: Buffer[] | ((bytes: Buffer) => void) | undefined = undefined
  #bytesAhead = 0
  #requests = 0
  #insideAdvance = false

  /** `tcp` is the socket itself, or the one under its TLS. */
  constructor(socket: Socket, tcp: Socket, handler: ConnectionHandler, settings: DownstreamSettings) {
    this.output = new WriteBuffer(socket)
    this.#sending = new SendStall(socket)
    this.#socket = socket
    this.#tcp = tcp
    this.#handler = handler
    this.#settings = settings
    socket.allowHalfOpen = true
    socket.on('data', (bytes: Buffer) => this.#onBytes(bytes))
    // Not for TLS, which goes on delivering decrypted bytes after a pause. Only the stream's own buffer can hold those.
    if (socket === tcp)
      readIntoSharedBuffer(
        socket,
        isolated(this, (bytes) => this.#onBytes(bytes)),
      )
    socket.on('drain', () => this.#onWritable())
    socket.on('end', () => this.#onDownstreamEnd())
    socket.on('error', () => socket.destroy())
    socket.on('close', () => this.#onClose())
    socket.resume()
    ticker.add(this)
  }

  // The server's calls.

  get idle(): boolean {
    return this.#requests > 0 && !this.#busy && !this.#reader.inHead
  }

  /** There is nothing to do: the next response says `Connection: close`. */
  drain(): void {}

  closeIfIdle(spareNew: boolean): void {
    // A client that is still sending a body which has been answered would lose the response.
    const lingering = !this.#state.is('open') && this.#incoming !== undefined
    if (!this.#busy && !lingering && (this.#requests > 0 || !spareNew)) this.#destroy()
  }

  abort(): void {
    const active = this.#active
    if (active?.endsAtClose && !(active.responded && this.output.empty)) this.#reset()
    else this.#destroy()
  }

  crash(): void {
    ticker.delete(this)
    this.#reset()
    this.#active?.fail(undefined)
  }

  // The reader's calls.

  onHead(request: Http1Request): void {
    const stream = new Http1DownstreamStream(request, acceptedOffer(request, this.#settings.upgrades), this)
    this.#requests++
    if (this.#pipelined.length >= MAX_PIPELINED) this.advance()
    this.#incoming = stream
    if (!this.#state.is('open')) this.#reader.stop()
    else if (this.#pipelined.push(stream) > MAX_PIPELINED) this.abort()
  }

  onData(data: BodyData): void {
    this.#incoming?.onData(data)
  }

  onEnd(): void {
    const stream = this.#incoming
    this.#incoming = undefined
    if (stream?.closesConnection) this.#reader.stop()
    if (stream?.upgrade !== undefined && this.#state.is('open')) this.#afterUpgrade = []
    stream?.onEnd()
  }

  onFault(reply: LocalReply): void {
    const stream = this.#incoming
    this.#incoming = undefined
    if (stream && stream === this.#active) return stream.fail(reply)
    if (stream) this.#pipelined.pop()
    this.#finalReply = reply
  }

  // The active stream's calls.

  get keepAlive(): boolean {
    return this.#settings.keepAlive
  }

  get keepAliveLines(): string {
    return this.#settings.keepAliveLines
  }

  /** Serves whatever is due. A request that is answered at once calls this again, which must not recurse. */
  advance(): void {
    if (this.#insideAdvance) return
    this.#insideAdvance = true
    try {
      while (this.#state.is('open') && this.#step());
    } catch (error) {
      // The caller may be a backend's connection, which is not to blame for the next request.
      contain(this, error)
    }
    this.#insideAdvance = false
    this.#applyBackpressure()
  }

  abortResponse(reset: boolean): void {
    if (reset) this.#reset()
    else this.#close('abortResponse')
  }

  tunnel(upstream: Tunnel): void {
    if (!this.#state.fire('switch')) return void upstream.socket.destroy()
    this.#active = undefined
    this.output.send()
    const divert = (onBytes: (bytes: Buffer) => void): void => {
      if (Array.isArray(this.#afterUpgrade)) this.#afterUpgrade.forEach(onBytes)
      this.#afterUpgrade = onBytes
    }
    splice({ protocol: upstream.protocol, socket: this.#socket, divert }, upstream)
  }

  // Timeouts.

  tick(): void {
    const socket = this.#socket
    // Node does not notice a reset while a socket is paused. A write does, even an empty one.
    if (socket.isPaused() && this.output.empty && socket.writable) socket.write('')
    const timeout = this.#state.is('aborting') ? LINGER_SILENCE : this.#settings.stallTimeout
    if (this.#sending.tick(socket.writableLength > 0, timeout) >= timeout) {
      this.#handler.onDropped('unread-response')
      this.#reset()
    } else if (this.#state.is('open') || this.#active?.forwardsBody) {
      this.#checkBody()
      this.#checkIdle()
    } else if (!this.#state.is('tunnel') && this.output.empty) {
      const silent = this.#stalls.input.tick(socket.bytesRead) >= LINGER_SILENCE
      if (silent || this.#stalls.linger.tick(0) >= LINGER_TOTAL) this.#destroy()
    }
  }

  /** A chunked body may be a stream, so it may be silent between two chunks until it has been answered. */
  #checkBody(): void {
    const socket = this.#socket
    const stream = this.#incoming === this.#active ? this.#incoming : undefined
    const owed = stream && !stream.awaitsContinue && (stream.responded || this.#reader.owesBytes) && !socket.isPaused()
    const discarding = stream?.responded && !stream.forwardsBody
    const timeout = Math.min(this.#settings.stallTimeout, discarding ? ANSWERED_STALL_TIMEOUT : Infinity)
    if (this.#stalls.input.tick(owed ? socket.bytesRead : undefined) < timeout) return
    this.#handler.onDropped('stalled-body')
    this.#reader.stop()
    this.onFault(BODY_STALLED)
    this.advance()
  }

  #checkIdle(): void {
    const awaited = this.#active || this.#busy ? undefined : this.#requests
    const { inHead } = this.#reader
    const idle = this.#stalls.idle.tick(awaited)
    if (this.#stalls.head.tick(inHead ? awaited : undefined) >= HEAD_TIMEOUT) this.#sendFinalReply(HEAD_TOO_SLOW)
    else if (!inHead && idle >= (this.#requests > 0 ? this.#settings.idleTimeout : HEAD_TIMEOUT)) this.#destroy()
  }

  // The socket's events.

  #onBytes(bytes: Buffer): void {
    loadShedding.onReceived(bytes.length)
    if (typeof this.#afterUpgrade === 'function') return this.#afterUpgrade(copyIfBorrowed(bytes))
    if (this.#active?.received) this.#bytesAhead += bytes.length
    const taken = this.#reader.read(bytes)
    if (taken < bytes.length) this.#afterUpgrade?.push(copyIfBorrowed(bytes.subarray(taken)))
    this.advance()
  }

  #onWritable(): void {
    this.#active?.onWritable()
    this.advance()
  }

  /** A client that closes its side has left, as browsers do. It may still read the responses that are complete. */
  #onDownstreamEnd(): void {
    if (this.#state.is('tunnel')) return
    this.output.send()
    if (this.#active?.responded === false) this.abort()
    else this.#close()
  }

  #onClose(): void {
    ticker.delete(this)
    this.#state.fire('destroy')
    const active = this.#active
    if (active && !(active.responded && active.received)) active.fail(undefined)
    this.#handler.onClose()
  }

  get #busy(): boolean {
    const active = this.#active
    const serving = active !== undefined && (!active.responded || active.forwardsBody)
    return serving || this.#state.is('tunnel') || this.#pipelined.length > 0 || !this.output.empty
  }

  /** Retires the active request if it is over, and begins the next. False if there is nothing to do but wait. */
  #step(): boolean {
    const active = this.#active
    if (active) {
      if (!active.responded) return false
      // Some clients stop their upload when we close our side, so that waits unless it is what ends the response.
      if (active.closesConnection && (!active.forwardsBody || active.endsAtClose)) this.#close()
      if (active.closesConnection || !active.received || active.forwardsBody) return false
      this.#active = undefined
    }
    const next = this.output.full ? undefined : this.#pipelined.shift()
    if (this.#pipelined.length === 0) this.#bytesAhead = 0
    if (next) this.#handler.onStream((this.#active = next))
    else if (this.#finalReply && this.#pipelined.length === 0) this.#sendFinalReply(this.#finalReply)
    return next !== undefined
  }

  /** Stops reading while the backend is behind with the body, or the client is far ahead with further requests. */
  #applyBackpressure(): void {
    if (this.#state.is('tunnel')) return
    const ahead = this.#bytesAhead > READ_AHEAD || (this.#pipelined.length > 0 && this.output.full)
    if ((this.#active?.body?.size ?? 0) > READ_AHEAD || (ahead && this.#state.is('open'))) this.#socket.pause()
    else if (this.#socket.isPaused()) this.#socket.resume()
  }

  #sendFinalReply(reply: LocalReply): void {
    const { head, body } = responseFor(reply)
    this.output.add(responseHead(head, 'length', CONNECTION_CLOSE) + body)
    this.#close()
    this.#handler.onLocalReply(reply)
  }

  /** Ends our side after what has been written. The active request may go on receiving its body. */
  #close(event: 'close' | 'abortResponse' = 'close'): void {
    if (!this.#state.fire(event)) return
    this.#pipelined.length = 0
    this.#afterUpgrade = undefined
    this.#stalls.input.tick(undefined)
    if (!this.#incoming || this.#incoming !== this.#active) this.#reader.stop()
    this.output.send()
    this.#socket.end()
    this.#applyBackpressure()
  }

  #reset(): void {
    this.output.send()
    resetSocket(this.#socket, this.#tcp)
    this.#destroy()
  }

  #destroy(): void {
    this.#state.fire('destroy')
    this.#reader.stop()
    this.#socket.destroy()
  }
}
