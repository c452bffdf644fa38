import type { Socket } from 'node:net'
import { readIntoSharedBuffer, copyIfBorrowed } from '../io/shared-buffer.js'
import { ANSWERED_STALL_TIMEOUT, HEAD_TIMEOUT, KEEP_ALIVE_TIMEOUT, MAX_PIPELINED } from '../limits.js'
import { type BodyData, type LocalReply } from '../message.js'
import { BODY_STALLED, HEAD_TOO_SLOW, responseFor } from '../local-replies.js'
import { SendStall } from '../io/send-queue.js'
import { Stall, ticker, TICK, type Ticking } from '../io/ticker.js'
import type { ConnectionHandler, DownstreamConnection, DownstreamSettings, Tunnel } from '../stream.js'
import { WriteBuffer } from './write-buffer.js'
import { type Http1Request, type RequestEvents, RequestReader } from './request-reader.js'
import { type StreamOwner, Http1DownstreamStream } from './downstream-stream.js'
import { splice } from './tunnel.js'
import { acceptedOffer } from './upgrade.js'
import { responseHead } from './writer.js'

/** Bytes that are read ahead of their reader. Reading on is how we learn that a client has left. */
const READ_AHEAD = 64 * 1024

/**
 * Closing on unread input would reset the connection, and the client would lose its answer (RFC 9112, 9.6). So input
 * is dropped until the client has been silent for the first of these, in milliseconds, or for the second in all.
 */
const LINGER_SILENCE = 1000
const LINGER_TOTAL = 30_000

/** A client's HTTP/1.1 connection. Its requests are served one at a time, in order. */
export class Http1DownstreamConnection implements DownstreamConnection, RequestEvents, StreamOwner, Ticking {
  readonly output: WriteBuffer
  readonly #socket: Socket
  readonly #tcp: Socket
  readonly #handler: ConnectionHandler
  readonly #settings: DownstreamSettings
  #divert: ((bytes: Buffer) => void) | undefined = undefined
  readonly #reader = new RequestReader(this)
  readonly #waiting: Http1DownstreamStream[] = []
  readonly #reading = new Stall()
  readonly #writing: SendStall
  #state: 'open' | 'closing' | 'tunnel' = 'open'
  #active: Http1DownstreamStream | undefined = undefined
  /** The request whose body is being read. */
  #incoming: Http1DownstreamStream | undefined = undefined
  /** The answer to what followed the last good request. */
  #reply: LocalReply | undefined = undefined
  /** What followed an offer to switch protocols. */
  #early: Buffer[] | undefined = undefined
  #bytesAhead = 0
  #used = false
  #advancing = false
  #paused = false
  #wasCut = false
  /** Milliseconds spent waiting: for a request, for the rest of a head, or while closing. */
  #waited = 0
  #headWaited = 0
  #silence = 0

  /** `tcp` is the socket itself, or the one under its TLS. */
  constructor(socket: Socket, tcp: Socket, handler: ConnectionHandler, settings: DownstreamSettings) {
    this.output = new WriteBuffer(socket)
    this.#writing = new SendStall(socket)
    this.#socket = socket
    this.#tcp = tcp
    this.#handler = handler
    this.#settings = settings
    socket.allowHalfOpen = true
    socket.on('data', (bytes: Buffer) => this.onBytes(bytes))
    // TLS goes on handing over what it has decrypted after a pause, which only a stream's own buffer can hold.
    if (socket === tcp) readIntoSharedBuffer(socket, (bytes) => this.onBytes(bytes))
    socket.on('drain', () => this.#onDrain())
    socket.on('end', () => this.#onClientEnd())
    socket.on('error', () => socket.destroy())
    socket.on('close', () => this.#onClose())
    socket.resume()
    ticker.add(this)
  }

  get keepAlive(): boolean {
    return this.#settings.keepAlive
  }

  get idle(): boolean {
    return this.#used && !this.#busy && !this.#reader.inHead
  }

  get #busy(): boolean {
    const serving =
      this.#state === 'tunnel' ||
      this.#active?.responded === false ||
      this.#active?.forwardsBody === true ||
      this.#waiting.length > 0
    return serving || !this.output.empty
  }

  /** Its next response says so. */
  drain(): void {}

  closeIfIdle(patient: boolean): void {
    // One that still sends a body which has been answered would lose the answer.
    const lingering = this.#state === 'closing' && this.#incoming !== undefined
    if (!this.#busy && !lingering && (this.#used || !patient)) this.#socket.destroy()
  }

  abort(): void {
    const active = this.#active
    if (active?.endsAtClose && !(active.responded && this.output.empty)) this.#reset()
    else this.#destroy()
  }

  onBytes(bytes: Buffer): void {
    if (this.#divert) return this.#divert(copyIfBorrowed(bytes))
    this.#silence = 0
    if (this.#active?.received) this.#bytesAhead += bytes.length
    const taken = this.#reader.read(bytes)
    if (taken < bytes.length) this.#early?.push(copyIfBorrowed(bytes.subarray(taken)))
    this.advance()
  }

  onHead(request: Http1Request): void {
    const stream = new Http1DownstreamStream(request, acceptedOffer(request, this.#settings.upgrades), this)
    this.#used = true
    this.#waited = this.#headWaited = 0
    if (this.#waiting.length >= MAX_PIPELINED) this.advance()
    this.#incoming = stream
    if (this.#state !== 'open') this.#reader.stop()
    else if (this.#waiting.push(stream) > MAX_PIPELINED) this.abort()
  }

  onData(data: BodyData): void {
    this.#incoming?.receive(data)
  }

  onEnd(): void {
    const stream = this.#incoming
    this.#incoming = undefined
    if (stream?.last) this.#reader.stop()
    if (stream?.upgrade !== undefined && this.#state === 'open') this.#early = []
    stream?.receiveEnd()
  }

  onFault(reply: LocalReply): void {
    const stream = this.#incoming
    this.#incoming = undefined
    if (stream && stream === this.#active) return stream.fail(reply)
    if (stream) this.#waiting.pop()
    this.#reply = reply
  }

  advance(): void {
    if (this.#advancing) return
    this.#advancing = true
    while (this.#state === 'open' && this.#step());
    this.#advancing = false
    this.#applyBackpressure()
  }

  abortResponse(reset: boolean): void {
    this.#wasCut = true
    if (reset) this.#reset()
    else this.#close()
  }

  tunnel(backend: Tunnel): void {
    const socket = this.#socket
    const early = this.#early ?? []
    this.#state = 'tunnel'
    this.#active = this.#early = undefined
    this.output.send()
    const divert = (onBytes: (bytes: Buffer) => void): void => {
      early.forEach(onBytes)
      this.#divert = onBytes
    }
    splice({ protocol: backend.protocol, socket, divert }, backend)
  }

  tick(): void {
    // The rest of a response that was cut is of no use, so it is not waited for.
    const timeout = this.#wasCut ? LINGER_SILENCE : this.#settings.stallTimeout
    if (this.#writing.tick(this.#socket.writableLength > 0, timeout) >= timeout) {
      this.#handler.onDropped('unread-response')
      return this.#reset()
    }
    if (this.#state === 'tunnel') return
    if (this.#state === 'closing' && !this.#active?.forwardsBody) return this.#linger()
    // Node does not notice a reset while a socket is paused. A write does, even one of nothing.
    if (this.#paused && this.output.empty && this.#socket.writable) this.#socket.write('')
    if (this.#bodyHasStalled()) {
      this.#handler.onDropped('stalled-body')
      this.#reader.stop()
      this.onFault(BODY_STALLED)
      return this.advance()
    }
    if (this.#active || this.#waiting.length > 0 || !this.output.empty) return
    this.#waited += TICK
    if (this.#reader.inHead) this.#headWaited += TICK
    if (this.#headWaited > HEAD_TIMEOUT) this.#sendLocalReply(HEAD_TOO_SLOW)
    else if (!this.#reader.inHead && this.#waited > (this.#used ? KEEP_ALIVE_TIMEOUT : HEAD_TIMEOUT)) this.#destroy()
  }

  /** A body in chunks may be a stream, quiet for as long as it likes between two. Once it is answered, it may not. */
  #bodyHasStalled(): boolean {
    const stream = this.#incoming
    const owed =
      stream && stream === this.#active && !stream.awaitsContinue && (stream.responded || this.#reader.owesBytes)
    const waited = this.#reading.tick(owed && !this.#paused ? this.#socket.bytesRead : undefined)
    const discarding = stream?.responded && !stream.forwardsBody
    return waited >= Math.min(this.#settings.stallTimeout, discarding ? ANSWERED_STALL_TIMEOUT : Infinity)
  }

  /** Finishes with the active request, or begins the next. False if there is nothing to do but wait. */
  #step(): boolean {
    const active = this.#active
    if (active) {
      if (!active.responded) return false
      // Some clients stop their upload when we close our side.
      if (active.last && (!active.forwardsBody || active.endsAtClose)) this.#close()
      if (active.last || !active.received || active.forwardsBody) return false
      this.#active = undefined
    }
    if (this.#waiting.length === 0) {
      this.#bytesAhead = 0
      if (this.#reply) this.#sendLocalReply(this.#reply)
      return false
    }
    const next = this.output.full ? undefined : this.#waiting.shift()
    if (!next) return false
    this.#active = next
    if (this.#waiting.length === 0) this.#bytesAhead = 0
    this.#handler.onStream(next)
    return true
  }

  #applyBackpressure(): void {
    if (this.#state === 'tunnel') return
    const ahead = this.#bytesAhead > READ_AHEAD || (this.#waiting.length > 0 && this.output.full)
    const paused = (this.#active?.heldBytes ?? 0) > READ_AHEAD || (ahead && this.#state === 'open')
    if (paused === this.#paused) return
    this.#paused = paused
    if (paused) this.#socket.pause()
    else this.#socket.resume()
  }

  #onDrain(): void {
    this.#active?.notifyWritable()
    this.advance()
  }

  #sendLocalReply(reply: LocalReply): void {
    const { head, body } = responseFor(reply)
    this.output.add(responseHead(head, 'length', false) + body)
    this.#close()
    this.#handler.onLocalReply(reply)
  }

  /** Sends what has been written, and serves no further request. The active one may go on reading its body. */
  #close(): void {
    if (this.#state !== 'open') return
    this.#state = 'closing'
    this.#waiting.length = this.#waited = this.#silence = 0
    this.#early = undefined
    if (!this.#incoming || this.#incoming !== this.#active) this.#reader.stop()
    this.output.send()
    this.#socket.end()
    this.#applyBackpressure()
  }

  #linger(): void {
    if (!this.output.empty) return
    this.#waited += TICK
    this.#silence += TICK
    if (this.#silence > LINGER_SILENCE || this.#waited > LINGER_TOTAL) this.#destroy()
  }

  /** A client that closes its side has left, as browsers do. */
  #onClientEnd(): void {
    if (this.#state === 'tunnel') return
    // It may still read the answers to its earlier requests.
    this.output.send()
    const active = this.#active
    if (active && !active.responded) this.abort()
    else this.#close()
  }

  /** Unlike a close, this also frees what the system still holds for the client. */
  #reset(): void {
    this.output.send()
    // libuv refuses to reset a socket that it is shutting down, which begins once all output has been written.
    const shuttingDown = this.#socket.writableEnded && this.#socket.writableLength === 0
    if (!this.#tcp.destroyed && !shuttingDown) this.#tcp.resetAndDestroy()
    this.#destroy()
  }

  #destroy(): void {
    this.#state = 'closing'
    this.#reader.stop()
    this.#socket.destroy()
  }

  #onClose(): void {
    ticker.delete(this)
    if (this.#state === 'open') this.#state = 'closing'
    const active = this.#active
    if (active && !(active.responded && active.received)) active.fail(undefined)
    this.#handler.onClose()
  }
}
