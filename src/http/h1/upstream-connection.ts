import type { Socket } from 'node:net'
import { isolated } from '../io/fault-isolation.js'
import type { Dialer, DialEvents } from '../io/dial.js'
import { type Flushable, scheduler } from '../io/scheduler.js'
import { SendStall } from '../io/send-queue.js'
import { copyIfBorrowed } from '../io/shared-buffer.js'
import { WriteErrors } from '../io/socket-errors.js'
import { ticker, type Ticking } from '../io/ticker.js'
import { ANSWERED_STALL_TIMEOUT } from '../limits.js'
import { type BodyData, type Fields, NO_FIELDS, type OutgoingRequest, wantsRestOfBody } from '../message.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import { type Failure, INTERNAL_ERROR, UPLOAD_STALLED, type UpstreamCallbacks, type UpstreamStream } from '../stream.js'
import { type Http1Response, type ResponseEvents, ResponseReader } from './response-reader.js'
import { wasOffered } from './upgrade.js'
import { WriteBuffer } from './write-buffer.js'
import { lastChunk, requestHead } from './writer.js'

type State = 'idle' | 'queued' | 'waiting' | 'receiving' | 'received' | 'uploading' | 'switching' | 'tunnel' | 'closed'
type Event = 'send' | 'writeHead' | 'read' | 'responseEnd' | 'reuse' | 'keepUploading' | 'switch' | 'open' | 'close'

const TRANSITIONS: Transitions<State, Event> = {
  idle: { send: 'queued', close: 'closed' },
  // The request waits for the socket to connect, or for the end of the turn. None of it has been written.
  queued: { writeHead: 'waiting', close: 'closed' },
  waiting: { read: 'receiving', close: 'closed' },
  receiving: { responseEnd: 'received', switch: 'switching', close: 'closed' },
  // Lasts until the end of the read, which shows whether stray bytes follow the response.
  received: { reuse: 'idle', keepUploading: 'uploading', close: 'closed' },
  // The backend has answered 2xx before it had the whole body.
  uploading: { close: 'closed' },
  // A 101 takes effect once the request has been sent whole (RFC 9110, 7.8).
  switching: { open: 'tunnel', close: 'closed' },
  tunnel: {},
  closed: {},
}

/** A request that is cancelled after this many bytes of its body is reset. Fewer fit in the backend's own buffer. */
const RESET_ABOVE = 64 * 1024

export interface ConnectionOwner {
  /** The connection is ready for another request. The hint is the backend's `Keep-Alive` header. */
  release(connection: Http1UpstreamConnection, keepAliveHint: string | undefined): void
  forget(connection: Http1UpstreamConnection): void
}

/** The request that a connection is carrying. */
interface Call {
  readonly request: OutgoingRequest
  readonly callbacks: UpstreamCallbacks
  /** Bytes of the body that are still to be written: endless for a chunked one, and `ended` after the last. */
  unwritten: number | 'ended'
  written: number
  response: Http1Response | undefined
  trailers: Fields
  /** A 101, and the bytes that followed it. */
  upgrade: { readonly protocol: string; readonly fields: Fields; readonly early: Buffer[] } | undefined
}

/** An HTTP/1.1 connection to a backend. It carries one request at a time, so it is also that request's stream. */
export class Http1UpstreamConnection implements UpstreamStream, ResponseEvents, DialEvents, Flushable, Ticking {
  readonly #state = new StateMachine(TRANSITIONS, 'idle')
  readonly #owner: ConnectionOwner
  readonly #authority: string
  readonly #socket: Socket
  readonly #reset: () => void
  readonly #output: WriteBuffer
  readonly #writeErrors: WriteErrors
  readonly #reader = new ResponseReader(this)
  readonly #sending: SendStall
  #call: Call | undefined = undefined
  #tunnelSink: ((bytes: Buffer) => void) | undefined = undefined
  #requestsServed = 0
  #bytesReadAtTick = 0
  #stallTimeout = Infinity
  /** Milliseconds that it may still be idle. The pool counts them down. */
  idleTime = 0

  constructor(dialer: Dialer, owner: ConnectionOwner) {
    const { socket, reset } = dialer.dial('http/1.1', this, (bytes) => this.#onBytes(bytes))
    this.#socket = socket
    this.#reset = reset
    this.#owner = owner
    this.#authority = dialer.authority
    this.#output = new WriteBuffer(socket)
    this.#sending = new SendStall(socket)
    // A tunnel has no response to wait for, so a failed write ends it once its last bytes have been read.
    this.#writeErrors = new WriteErrors(
      socket,
      () => this.#state.is('tunnel') && socket.readableEnded && socket.destroy(),
    )
  }

  get ready(): boolean {
    return !this.#state.is('queued')
  }

  send(request: OutgoingRequest, callbacks: UpstreamCallbacks): void {
    const unwritten = request.hasBody ? (request.length ?? Infinity) : 'ended'
    this.#state.fire('send')
    this.#call = {
      request,
      callbacks,
      unwritten,
      written: 0,
      response: undefined,
      trailers: NO_FIELDS,
      upgrade: undefined,
    }
    this.#stallTimeout = request.stallTimeout
    this.#reader.expect(request.method)
    // A new connection writes its first request once it has connected.
    if (this.#requestsServed > 0) scheduler.enqueue(this)
  }

  write(data: BodyData): boolean {
    const call = this.#call
    if (!call || call.unwritten === 'ended') return true
    call.unwritten -= data.length
    call.written += data.length
    if (call.unwritten < 0) this.#failLength()
    else if (!this.#writeErrors.first) this.#output.addData(data, call.unwritten === Infinity)
    ticker.add(this)
    return !this.#output.full
  }

  end(): void {
    const call = this.#call
    if (!call || call.unwritten === 'ended') return
    if (call.unwritten === Infinity) this.#output.add(lastChunk(NO_FIELDS))
    else if (call.unwritten !== 0) return this.#failLength()
    call.unwritten = 'ended'
    if (this.#state.is('uploading')) this.#closeOnceSent()
    else if (this.#state.is('switching')) process.nextTick(isolated(this, () => this.#openTunnel()))
  }

  resume(): void {
    if (this.#socket.isPaused()) this.#socket.resume()
  }

  cancel(): void {
    this.#close((this.#call?.written ?? 0) > RESET_ABOVE)
  }

  // The scheduler's calls.

  /**
   * The request is written only after every ready socket has been read. So if the backend has just closed this idle
   * connection, none of the request has been sent, and it can safely go to another.
   */
  prepare(): void {
    const call = this.#call
    if (!call || !this.#state.fire('writeHead')) return
    this.#output.gather(requestHead(call.request, this.#authority))
    if (call.request.hasBody) call.callbacks.onUpstreamWritable()
  }

  flush(): void {
    this.#output.send()
  }

  /** Runs during an upload or a tunnel, and ends it if the backend takes none of the waiting bytes. */
  tick(): void {
    const socket = this.#socket
    const inTunnel = this.#state.is('tunnel') && !socket.destroyed
    const unsent = (this.#call !== undefined || inTunnel) && socket.writableLength > 0
    const limit = this.#stallTimeout
    const timeout = this.#state.is('uploading') ? Math.min(limit, ANSWERED_STALL_TIMEOUT) : limit
    // A backend that is sending a response, or is held up by our client, has not stalled.
    const excused = socket.bytesRead > this.#bytesReadAtTick || (socket.isPaused() && !this.#state.is('switching'))
    this.#bytesReadAtTick = socket.bytesRead
    if (this.#sending.tick(unsent && !excused, timeout) >= timeout) this.abort(UPLOAD_STALLED)
    if (!unsent && !inTunnel) ticker.delete(this)
  }

  // The dialer's calls.

  onConnected(): void {
    const socket = this.#socket
    socket.on('drain', () => this.ready && this.#call?.callbacks.onUpstreamWritable())
    socket.on('end', () => this.#onUpstreamEnd())
    socket.on('error', (error) => this.#fail('reset', error.message))
    socket.on('close', () => this.#fail('reset', 'the backend closed the connection'))
    this.prepare()
    this.flush()
  }

  onUnreachable(failure: Failure): void {
    this.#close()?.onFailure(failure)
  }

  abort(failure: Failure): void {
    if (this.#state.is('tunnel')) this.#reset()
    else this.#close(true)?.onFailure(failure)
  }

  crash(): void {
    ticker.delete(this)
    this.abort(INTERNAL_ERROR)
  }

  // The reader's calls.

  onInterim(status: number, fields: Fields): void {
    // The gateway answers Expect itself, so a backend's 100 is not passed on.
    if (status !== 100) this.#call?.callbacks.onInterim(status, fields)
  }

  onHead(response: Http1Response): void {
    if (!this.#call) return
    this.#call.response = response
    this.#call.callbacks.onHead(response)
  }

  onData(data: BodyData): void {
    // Backpressure: the client cannot take more.
    if (this.#call?.callbacks.onData(data) === false) this.#socket.pause()
  }

  onEnd(trailers: Fields): void {
    this.#reader.stop()
    if (this.#call && this.#state.fire('responseEnd')) this.#call.trailers = trailers
  }

  onSwitch(protocol: string, fields: Fields): void {
    const call = this.#call
    if (!wasOffered(protocol, call?.request.upgrade))
      this.#fail('malformed', 'a 101 for a protocol that was not offered')
    else if (call && this.#state.fire('switch')) call.upgrade = { protocol, fields, early: [] }
  }

  onFault(detail: string): void {
    this.#fail('malformed', detail)
  }

  #onBytes(bytes: Buffer): void {
    if (this.#tunnelSink) return this.#tunnelSink(copyIfBorrowed(bytes))
    const call = this.#call
    const expected = this.#state.fire('read') || this.#state.is('receiving') || this.#state.is('switching')
    // These bytes would pass for the response to the next request.
    if (!call || !expected) return this.#fail('reset', 'the backend sent something unasked')
    const taken = this.#reader.read(bytes)
    if (this.#state.is('received')) this.#finish(call, taken === bytes.length, this.#isSent(call))
    else if (this.#state.is('switching')) {
      call.upgrade?.early.push(Buffer.from(bytes.subarray(taken)))
      if (call.unwritten === 'ended') this.#openTunnel()
      else this.#socket.pause()
    }
  }

  #onUpstreamEnd(): void {
    const call = this.#call
    if (!call || !this.#reader.endsAtClose) return this.#fail('reset', 'the backend closed the connection')
    const sent = this.#isSent(call)
    const onResult = (wasReset: boolean): void => {
      if (wasReset) this.#fail('reset', 'the backend reset the connection')
      else if (this.#state.fire('responseEnd')) this.#finish(call, false, sent)
    }
    this.#writeErrors.checkForReset(isolated(this, onResult))
  }

  /** Whether the kernel has taken the whole request. */
  #isSent(call: Call): boolean {
    return call.unwritten === 'ended' && this.#output.empty && !this.#writeErrors.first
  }

  /** `clean` says that the response was the last thing that the backend sent. */
  #finish(call: Call, clean: boolean, sent: boolean): void {
    const { request, response, callbacks, trailers } = call
    const usable = clean && response?.keepAlive && !this.#writeErrors.first
    if (usable && !sent && request.hasBody && wantsRestOfBody(response.status)) {
      this.#state.fire('keepUploading')
      this.resume()
      if (call.unwritten === 'ended') this.#closeOnceSent()
      return callbacks.onEnd(trailers, 'continuing')
    }
    // Both branches detach the request from this connection, so it must get `onEnd` even if one of them throws.
    try {
      if (usable && sent) this.#reuse(response)
      else this.#close()
    } finally {
      callbacks.onEnd(trailers, sent || !request.hasBody ? 'sent' : 'stopped')
    }
  }

  #reuse({ keepAliveHint }: Http1Response): void {
    this.#state.fire('reuse')
    this.#call = undefined
    this.#requestsServed++
    this.resume()
    this.#owner.release(this, keepAliveHint)
  }

  /** The connection is not reused: a backend that has not read the body would take it for the next request. */
  #closeOnceSent(): void {
    this.#output.send()
    const onSent = (): void => this.#close()?.onUploadEnd(this.#writeErrors.first ? 'stopped' : 'sent')
    this.#socket.write('', isolated(this, onSent))
  }

  #openTunnel(): void {
    const call = this.#call
    if (!call?.upgrade || !this.#state.fire('open')) return
    const { protocol, fields, early } = call.upgrade
    this.#call = undefined
    this.#output.send()
    ticker.add(this)
    const divert = (onBytes: (bytes: Buffer) => void): void => {
      early.splice(0).forEach(onBytes)
      this.#tunnelSink = onBytes
    }
    call.callbacks.onTunnel(fields, { protocol, socket: this.#socket, divert })
  }

  /** The downstream side already holds a body to its length. This is a second guard against request smuggling. */
  #failLength(): void {
    this.#socket.destroy(new Error("the request's body does not have its declared length"))
  }

  #fail(cause: Failure['cause'], detail: string): void {
    if (this.#state.is('uploading')) return this.#close()?.onUploadEnd('stopped')
    const stale = this.#state.is('waiting') && this.#requestsServed > 0
    const stage = this.#state.is('queued') ? 'refused' : stale ? 'stale' : 'sent'
    this.#close()?.onFailure({ cause, stage, detail })
  }

  /** Returns the callbacks of the request that it was carrying, so that the caller can tell them why. */
  #close(reset = false): UpstreamCallbacks | undefined {
    if (!this.#state.fire('close')) return undefined
    const callbacks = this.#call?.callbacks
    this.#call = undefined
    this.#reader.stop()
    this.#owner.forget(this)
    if (reset) this.#reset()
    else this.#socket.destroy()
    return callbacks
  }
}
