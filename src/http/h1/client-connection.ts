import type { Socket } from 'node:net'
import type { DialEvents, Dialer } from '../dial.js'
import { atEndOfTurn, type Flushable } from '../end-of-turn.js'
import { bytesOf, type Fields, NO_FIELDS, type OutgoingRequest, type Piece } from '../message.js'
import type { ClientListener, ClientStream, Failure } from '../stream.js'
import { Inbox, type Recipient } from './inbox.js'
import { Outbox } from './outbox.js'
import { type Http1Response, type ResponseEvents, ResponseReader } from './response-reader.js'
import { wasOffered } from './upgrade.js'
import { surviveFailedWrites } from '../failed-writes.js'
import { lastChunk, requestHead } from './writer.js'

export interface ConnectionOwner {
  /** It is ready for another request. The hint is its backend's `Keep-Alive`. */
  release(connection: Http1ClientConnection, keepAliveHint: string | undefined): void
  forget(connection: Http1ClientConnection): void
}

/** An HTTP/1.1 connection to a backend, and the one request that it carries at a time. */
export class Http1ClientConnection implements ClientStream, Recipient, ResponseEvents, DialEvents, Flushable {
  readonly #owner: ConnectionOwner
  readonly #authority: string
  readonly #socket: Socket
  readonly #inbox = new Inbox('backend', this)
  readonly #outbox: Outbox
  readonly #reader = new ResponseReader(this)
  #request: OutgoingRequest | undefined = undefined
  #listener: ClientListener | undefined = undefined
  #response: Http1Response | undefined = undefined
  /** Set once the response is whole. It is announced after the read, when we know whether bytes follow it. */
  #trailers: Fields | undefined = undefined
  #switched: { protocol: string; fields: Fields; early: Buffer[] } | undefined = undefined
  #writeError: NodeJS.ErrnoException | undefined = undefined
  /** Bytes that the declared length still calls for. */
  #unwritten = 0
  #sent = false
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
    this.#socket = dialer.dial('http/1.1', this, (bytes, length) => this.#inbox.add(bytes, length))
    this.#outbox = new Outbox(this.#socket)
  }

  send(request: OutgoingRequest, listener: ClientListener): void {
    this.#request = request
    this.#listener = listener
    this.#heard = false
    this.#sent = !request.hasBody
    this.#unwritten = request.length ?? Infinity
    this.#reader.expect(request.method)
    this.ready = false
    if (this.#connected) atEndOfTurn(this)
  }

  /**
   * The request begins only once all that had come has been read. If the backend has closed the connection, or has
   * sent something unasked, nothing of it has then been spent.
   */
  prepare(): void {
    if (!this.#request) return
    this.ready = true
    this.#outbox.gather(requestHead(this.#request, this.#authority))
    if (this.#request.hasBody) this.#listener?.onBackendReady()
    this.#outbox.prepare()
  }

  flush(): void {
    this.#outbox.send()
  }

  write(piece: Piece): boolean {
    this.#unwritten -= piece.length
    if (this.#unwritten < 0) this.#failLength()
    else if (!this.#writeError) this.#outbox.addPiece(piece, this.#unwritten === Infinity)
    return !this.#outbox.full
  }

  end(): void {
    if (this.#unwritten === Infinity) this.#outbox.add(lastChunk(NO_FIELDS))
    else if (this.#unwritten !== 0) return this.#failLength()
    this.#sent = true
    if (this.#switched) process.nextTick(() => this.#openTunnel())
  }

  resume(): void {
    if (!this.#paused) return
    this.#paused = false
    this.#socket.resume()
  }

  cancel(): void {
    this.#listener = this.#request = undefined
    this.#reader.stop()
    this.#owner.forget(this)
    this.#socket.destroy()
  }

  onConnected(): void {
    const socket = this.#socket
    this.#connected = true
    surviveFailedWrites(socket, (error) => {
      this.#writeError ??= error
      // A tunnel has no answer to wait for, but its last bytes may still be there to read.
      if (this.#inbox.diverted && socket.readableEnded) socket.destroy()
    })
    socket.on('drain', () => this.ready && this.#listener?.onBackendReady())
    socket.on('end', () => this.#onBackendEnd())
    socket.on('error', (error) => this.#onLoss(error.message))
    socket.on('close', () => this.#onLoss('the backend closed the connection'))
    this.prepare()
    this.flush()
  }

  onUnreachable(failure: Failure): void {
    const listener = this.#listener
    this.cancel()
    listener?.onFailure(failure)
  }

  onInterim(status: number, fields: Fields): void {
    // We never ask for a 100, and a client has had its own.
    if (status !== 100) this.#listener?.onInterim(status, fields)
  }

  onHead(response: Http1Response): void {
    this.#response = response
    this.#listener?.onHead(response)
  }

  onPiece(piece: Piece): void {
    if (this.#listener?.onPiece(piece) === false) this.#pause()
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

  onBytes(bytes: Piece): void {
    // Nothing was asked, so this would pass for the answer to the next request.
    if (!this.#listener || !this.ready) return this.#fail('reset', 'the backend sent something unasked')
    this.#heard = true
    const taken = this.#reader.read(bytes)
    if (this.#trailers) this.#finish(this.#trailers, taken === bytes.length)
    else if (this.#switched) {
      this.#switched.early.push(Buffer.from(bytesOf(bytes).subarray(taken)))
      // RFC 9110, 7.8: the switch takes effect once the request is whole.
      if (this.#sent) this.#openTunnel()
      else this.#pause()
    }
  }

  #pause(): void {
    this.#paused = true
    this.#socket.pause()
  }

  #finish(trailers: Fields, clean: boolean): void {
    const listener = this.#listener
    const response = this.#response
    this.#listener = this.#request = this.#response = this.#trailers = undefined
    if (clean && listener && response?.keepAlive && this.#sent && this.#outbox.empty && !this.#writeError) {
      this.#used = true
      this.resume()
      this.#owner.release(this, response.keepAliveHint)
    } else {
      this.cancel()
    }
    listener?.onEnd(trailers)
  }

  #openTunnel(): void {
    const listener = this.#listener
    const switched = this.#switched
    if (!listener || !switched) return
    this.#listener = this.#request = undefined
    this.#outbox.send()
    const socket = this.#socket
    const divert = (onBytes: (bytes: Buffer) => void): void => {
      switched.early.splice(0).forEach(onBytes)
      this.#inbox.divert(onBytes)
    }
    listener.onTunnel(switched.fields, { protocol: switched.protocol, socket, divert })
  }

  #onLoss(detail: string): void {
    this.#inbox.deliver()
    this.#fail('reset', detail)
  }

  #onBackendEnd(): void {
    this.#inbox.deliver()
    if (!this.#reader.endsAtClose) return this.#fail('reset', 'the backend closed the connection')
    const decide = (): void => {
      if (this.#writeError?.code === 'ECONNRESET') this.#fail('reset', this.#writeError.message)
      else this.#finish(NO_FIELDS, false)
    }
    // A reset that comes with the last bytes reads as an end. A write, even of nothing, tells the two apart.
    // After a failed write we know already, and TLS would never finish another.
    if (this.#socket.writableLength === 0 && !this.#writeError) this.#socket.write('', decide)
    else setImmediate(decide)
  }

  /** The codecs hold a body to its length, so this is a last guard against a request that swallows the next. */
  #failLength(): void {
    this.#socket.destroy(new Error("the request's body does not have its declared length"))
  }

  #fail(cause: Failure['cause'], detail: string): void {
    if (this.#inbox.diverted) return
    const listener = this.#listener
    this.cancel()
    const stage = this.#used && !this.#heard ? 'stale' : 'sent'
    listener?.onFailure({ cause, stage: this.ready ? stage : 'refused', detail })
  }
}
