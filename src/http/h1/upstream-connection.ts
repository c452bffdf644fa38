import type { Socket } from 'node:net'
import { TLSSocket } from 'node:tls'
import type { DialEvents, Dialer } from '../io/dial.js'
import { scheduler, type Flushable } from '../io/scheduler.js'
import { copyIfBorrowed } from '../io/shared-buffer.js'
import { ANSWERED_STALL_TIMEOUT } from '../limits.js'
import { type Fields, NO_FIELDS, type OutgoingRequest, type BodyData, wantsRestOfBody } from '../message.js'
import { SendStall } from '../io/send-queue.js'
import { type UpstreamCallbacks, type UpstreamStream, type Failure, UPLOAD_STALLED } from '../stream.js'
import { ticker, type Ticking } from '../io/ticker.js'
import { WriteBuffer } from './write-buffer.js'
import { type Http1Response, type ResponseEvents, ResponseReader } from './response-reader.js'
import { wasOffered } from './upgrade.js'
import { surviveFailedWrites } from '../io/socket-errors.js'
import { lastChunk, requestHead } from './writer.js'

export interface ConnectionOwner {
  /** It is ready for another request. The hint is its backend's `Keep-Alive`. */
  release(connection: Http1UpstreamConnection, keepAliveHint: string | undefined): void
  forget(connection: Http1UpstreamConnection): void
}

/** An HTTP/1.1 connection to a backend, and the one request that it carries at a time. */
export class Http1UpstreamConnection implements UpstreamStream, ResponseEvents, DialEvents, Flushable, Ticking {
  readonly #owner: ConnectionOwner
  readonly #authority: string
  readonly #socket: Socket
  #divert: ((bytes: Buffer) => void) | undefined = undefined
  readonly #output: WriteBuffer
  readonly #reader = new ResponseReader(this)
  readonly #sending: SendStall
  #request: OutgoingRequest | undefined = undefined
  #callbacks: UpstreamCallbacks | undefined = undefined
  #response: Http1Response | undefined = undefined
  /** Set once the response is whole. It is announced after the read, when we know whether bytes follow it. */
  #trailers: Fields | undefined = undefined
  #switched: { protocol: string; fields: Fields; early: Buffer[] } | undefined = undefined
  #writeError: NodeJS.ErrnoException | undefined = undefined
  /** Bytes that the declared length still calls for. */
  #unwritten = 0
  #sent = false
  /** The response has ended, and the backend is still being sent the body. */
  #uploading = false
  #bytesReadAtTick = 0
  #used = false
  #heard = false
  #paused = false
  #connected = false
  ready = false
  /** Milliseconds that it may still be idle. Its owner counts them. */
  idleTime = 0

  constructor(dialer: Dialer, owner: ConnectionOwner) {
    this.#owner = owner
    this.#authority = dialer.authority
    this.#socket = dialer.dial('http/1.1', this, (bytes, length) => this.onBytes(bytes.subarray(0, length)))
    this.#output = new WriteBuffer(this.#socket)
    this.#sending = new SendStall(this.#socket)
  }

  send(request: OutgoingRequest, callbacks: UpstreamCallbacks): void {
    this.#request = request
    this.#callbacks = callbacks
    this.#heard = false
    this.#sent = !request.hasBody
    this.#unwritten = request.length ?? Infinity
    this.#reader.expect(request.method)
    this.ready = false
    if (this.#connected) scheduler.enqueue(this)
  }

  /**
   * The request begins only once all that had come has been read. If the backend has closed the connection, or has
   * sent something unasked, nothing of it has then been spent.
   */
  prepare(): void {
    if (!this.#request) return
    this.ready = true
    this.#output.gather(requestHead(this.#request, this.#authority))
    if (this.#request.hasBody) this.#callbacks?.onUpstreamWritable()
  }

  flush(): void {
    this.#output.send()
  }

  write(data: BodyData): boolean {
    this.#unwritten -= data.length
    if (this.#unwritten < 0) this.#failLength()
    else if (!this.#writeError) this.#output.addData(data, this.#unwritten === Infinity)
    // The write may be blocked now, or when the output is flushed.
    ticker.add(this)
    return !this.#output.full
  }

  end(): void {
    if (this.#unwritten === Infinity) this.#output.add(lastChunk(NO_FIELDS))
    else if (this.#unwritten !== 0) return this.#failLength()
    this.#sent = true
    if (this.#uploading) this.#closeOnceSent()
    if (this.#switched) process.nextTick(() => this.#openTunnel())
  }

  resume(): void {
    if (!this.#paused) return
    this.#paused = false
    this.#socket.resume()
  }

  cancel(): void {
    this.#callbacks = this.#request = undefined
    this.#reader.stop()
    this.#owner.forget(this)
    this.#socket.destroy()
  }

  /** Runs while part of a body is waiting for the backend, and fails the request if the backend takes none of it. */
  tick(): void {
    const { bytesRead, writableLength } = this.#socket
    const timeout = Math.min(
      this.#request?.stallTimeout ?? Infinity,
      this.#uploading ? ANSWERED_STALL_TIMEOUT : Infinity,
    )
    const unsent = this.#request !== undefined && writableLength > 0
    // A backend that is sending, or that waits for our client to read, has not stalled.
    const waiting = unsent && bytesRead === this.#bytesReadAtTick && (!this.#paused || this.#switched !== undefined)
    this.#bytesReadAtTick = bytesRead
    if (this.#sending.tick(waiting, timeout) >= timeout) {
      // After a plain close, the kernel would keep megabytes for a backend that does not read. TLS sockets have no reset.
      if (!(this.#socket instanceof TLSSocket)) this.#socket.resetAndDestroy()
      this.onUnreachable(UPLOAD_STALLED)
    }
    if (!unsent) ticker.delete(this)
  }

  onConnected(): void {
    const socket = this.#socket
    this.#connected = true
    surviveFailedWrites(socket, (error) => {
      this.#writeError ??= error
      // A tunnel has no answer to wait for, but its last bytes may still be there to read.
      if (this.#divert && socket.readableEnded) socket.destroy()
    })
    socket.on('drain', () => this.ready && this.#callbacks?.onUpstreamWritable())
    socket.on('end', () => this.#onBackendEnd())
    socket.on('error', (error) => this.#onLoss(error.message))
    socket.on('close', () => this.#onLoss('the backend closed the connection'))
    this.prepare()
    this.flush()
  }

  onUnreachable(failure: Failure): void {
    const callbacks = this.#callbacks
    this.cancel()
    callbacks?.onFailure(failure)
  }

  onInterim(status: number, fields: Fields): void {
    // We never ask for a 100, and a client has had its own.
    if (status !== 100) this.#callbacks?.onInterim(status, fields)
  }

  onHead(response: Http1Response): void {
    this.#response = response
    this.#callbacks?.onHead(response)
  }

  onData(data: BodyData): void {
    if (this.#callbacks?.onData(data) === false) this.#pause()
  }

  onEnd(trailers: Fields): void {
    this.#reader.stop()
    this.#trailers = trailers
  }

  onSwitch(protocol: string, fields: Fields): void {
    if (wasOffered(protocol, this.#request?.upgrade)) this.#switched = { protocol, fields, early: [] }
    else this.#fail('malformed', 'a 101 for a protocol that was not offered')
  }

  onFault(detail: string): void {
    this.#fail('malformed', detail)
  }

  onBytes(bytes: Buffer): void {
    if (this.#divert) return this.#divert(copyIfBorrowed(bytes))
    // Nothing was asked, so this would pass for the answer to the next request.
    if (!this.#callbacks || !this.ready || this.#uploading)
      return this.#fail('reset', 'the backend sent something unasked')
    this.#heard = true
    const taken = this.#reader.read(bytes)
    if (this.#trailers) this.#finish(this.#trailers, taken === bytes.length)
    else if (this.#switched) {
      this.#switched.early.push(Buffer.from(bytes.subarray(taken)))
      // RFC 9110, 7.8: the switch takes effect once the request is whole.
      if (this.#sent) this.#openTunnel()
      else this.#pause()
    }
  }

  #pause(): void {
    this.#paused = true
    this.#socket.pause()
  }

  #finish(trailers: Fields, clean: boolean, sent = this.#sentWhole): void {
    const callbacks = this.#callbacks
    const response = this.#response
    const usable = clean && callbacks && response?.keepAlive && !this.#writeError
    this.#response = this.#trailers = undefined
    if (usable && !sent && wantsRestOfBody(response.status)) {
      this.#uploading = true
      this.resume()
      if (this.#sent) this.#closeOnceSent()
      return callbacks.onEnd(trailers, 'continuing')
    }
    if (this.#request?.hasBody) ticker.delete(this)
    const upload = sent || !this.#request?.hasBody ? 'sent' : 'stopped'
    this.#callbacks = this.#request = undefined
    if (usable && sent) {
      this.#used = true
      this.resume()
      this.#owner.release(this, response.keepAliveHint)
    } else {
      this.cancel()
    }
    callbacks?.onEnd(trailers, upload)
  }

  /** The connection is not used again: a backend that has not read the body would take it for the next request. */
  #closeOnceSent(): void {
    this.#output.send()
    this.#socket.write('', () => this.#endUpload(this.#writeError ? 'stopped' : 'sent'))
  }

  #endUpload(upload: 'sent' | 'stopped'): void {
    const callbacks = this.#callbacks
    this.cancel()
    callbacks?.onUploadEnd(upload)
  }

  #openTunnel(): void {
    const callbacks = this.#callbacks
    const switched = this.#switched
    if (!callbacks || !switched) return
    this.#callbacks = this.#request = undefined
    this.#output.send()
    const socket = this.#socket
    const divert = (onBytes: (bytes: Buffer) => void): void => {
      switched.early.splice(0).forEach(onBytes)
      this.#divert = onBytes
    }
    callbacks.onTunnel(switched.fields, { protocol: switched.protocol, socket, divert })
  }

  #onLoss(detail: string): void {
    this.#fail('reset', detail)
  }

  #onBackendEnd(): void {
    if (!this.#reader.endsAtClose) return this.#fail('reset', 'the backend closed the connection')
    const socket = this.#socket
    const sent = this.#sentWhole
    // libuv reports a reset that comes with the last bytes as an end. A write, even of nothing, tells the two apart.
    // Over TLS, Node 20 hides the error of an empty write. There an empty line may follow a whole request, and
    // otherwise it shows in that a socket which has been reset has no peer.
    const secure = socket instanceof TLSSocket
    const decide = (): void => {
      const code = this.#writeError?.code ?? (secure && !sent && !socket.remotePort ? 'ECONNRESET' : undefined)
      if (code === 'ECONNRESET') this.#fail('reset', 'the backend reset the connection')
      else this.#finish(NO_FIELDS, false, sent)
    }
    // After a failed write we know already, and TLS would never finish another.
    if (socket.writableLength === 0 && !this.#writeError) socket.write(secure && sent ? '\r\n' : '', decide)
    else setImmediate(decide)
  }

  get #sentWhole(): boolean {
    return this.#sent && this.#output.empty && !this.#writeError
  }

  /** The codecs hold a body to its length, so this is a last guard against a request that swallows the next. */
  #failLength(): void {
    this.#socket.destroy(new Error("the request's body does not have its declared length"))
  }

  #fail(cause: Failure['cause'], detail: string): void {
    if (this.#divert) return
    if (this.#uploading) return this.#endUpload('stopped')
    const callbacks = this.#callbacks
    this.cancel()
    const stage = this.#used && !this.#heard ? 'stale' : 'sent'
    callbacks?.onFailure({ cause, stage: this.ready ? stage : 'refused', detail })
  }
}
