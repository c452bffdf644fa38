import type { ServerHttp2Stream } from 'node:http2'
import { firstValue } from '../fields.js'
import { writeLent } from '../lent.js'
import { HEAD_TIMEOUT } from '../limits.js'
import { type Fields, isBodiless, NO_FIELDS, type Piece, type RequestHead, type ResponseHead } from '../message.js'
import { BODY_STALLED } from '../refusals.js'
import { Stall } from '../stall.js'
import type { BodyReader, DropCause, ServerStream, ServerWatcher, Tunnel } from '../stream.js'
import { watchForEndOfStream } from './end-of-stream.js'
import { toObject } from './fields.js'

/** Nothing holds back a backend that sends them, so only so many are passed on. */
const MAX_INTERIM_RESPONSES = 16

/** Node sends no higher one. */
const MAX_STATUS = 599

/** One request on a client's HTTP/2 connection. */
export class Http2ServerStream implements ServerStream {
  readonly request: RequestHead
  readonly upgrade = undefined
  readonly #stream: ServerHttp2Stream
  readonly #endedWhole: (() => boolean) | undefined
  #watcher: ServerWatcher | undefined = undefined
  #reader: BodyReader | undefined = undefined
  #trailers = NO_FIELDS
  /** Bytes that the declared length still calls for. */
  #unwritten = Infinity
  readonly #reading = new Stall()
  readonly #writing = new Stall()
  #bytesRead = 0
  #bytesWritten = 0
  #interims = 0
  #hearsDrain = false
  #received: boolean
  #responded = false

  constructor(stream: ServerHttp2Stream, request: RequestHead) {
    this.request = request
    this.#stream = stream
    this.#received = !request.hasBody
    // A client's first bytes may hold a whole request, which has ended before Node announces it.
    this.#endedWhole = request.hasBody ? watchForEndOfStream(stream, stream.state.remoteClose === 1) : undefined
    const onGone = (): void => this.#onGone()
    stream.on('close', onGone)
    // A stream does not close while a body waits unread.
    if (request.hasBody) stream.on('aborted', onGone)
  }

  /** The client has reset it, or has left. */
  get gone(): boolean {
    return this.#stream.closed || this.#stream.destroyed
  }

  get awaitsContinue(): boolean {
    return !this.#reader && firstValue(this.request.fields, 'expect') !== undefined
  }

  watch(watcher: ServerWatcher): void {
    this.#watcher = watcher
  }

  read(reader: BodyReader): void {
    const stream = this.#stream
    if (!this.#reader) {
      if (this.awaitsContinue) this.sendInterim(100, NO_FIELDS)
      stream.on('data', (piece: Buffer) => {
        this.#bytesRead += piece.length
        if (this.#reader?.onPiece(piece) === false) stream.pause()
      })
      const onEnd = (): void => {
        if (!this.#endedWhole?.()) return
        this.#received = true
        this.#reader?.onEnd()
      }
      // An empty body ends with nobody reading it.
      if (stream.readableEnded) process.nextTick(onEnd)
      else stream.on('end', onEnd)
    }
    this.#reader = reader
    stream.resume()
  }

  pause(): void {
    this.#stream.pause()
  }

  sendInterim(status: number, fields: Fields): void {
    if (this.gone || this.#stream.headersSent || ++this.#interims > MAX_INTERIM_RESPONSES) return
    this.#stream.additionalHeaders(toObject(fields, { ':status': status }))
  }

  sendHead({ status, fields, hasBody, length, mayHaveTrailers }: ResponseHead): boolean {
    if (status > MAX_STATUS) return false
    if (this.gone || this.#responded) return true
    const stream = this.#stream
    const object = toObject(fields, { ':status': status })
    // Node also ends a 205 with its head.
    const endStream = !hasBody || isBodiless(this.request.method, status) || status === 205
    if (length !== undefined && status !== 204) object['content-length'] = status === 205 ? 0 : length
    const waitForTrailers = mayHaveTrailers && !endStream
    if (waitForTrailers) stream.on('wantTrailers', () => this.gone || stream.sendTrailers(toObject(this.#trailers, {})))
    else this.#unwritten = length ?? Infinity
    stream.respond(object, { endStream, waitForTrailers })
    return true
  }

  write(piece: Piece): boolean {
    const stream = this.#stream
    if (this.#responded || !stream.writable) return true
    this.#unwritten -= piece.length
    this.#bytesWritten += piece.length
    if (typeof piece === 'string' && this.#unwritten === 0) {
      // The last piece and the end then share a frame.
      stream.end(piece, 'latin1')
      return true
    }
    if (typeof piece === 'string' ? stream.write(piece, 'latin1') : writeLent(stream, piece)) return true
    if (!this.#hearsDrain) stream.on('drain', () => this.#responded || this.#watcher?.onClientReady())
    this.#hearsDrain = true
    return false
  }

  end(trailers: Fields): void {
    if (this.#responded) return
    this.#responded = true
    this.#trailers = trailers
    if (this.#stream.writable) this.#stream.end()
  }

  cut(): void {
    if (this.#responded) return
    this.#responded = true
    // close() would first end the body, as if it were whole. And not now: a reset from inside one of Node's own HTTP/2
    // callbacks frees the stream that nghttp2 is working on.
    setImmediate(() => this.#stream.destroy(new Error('the response was cut short')))
  }

  /** No HTTP/2 request is offered a switch. */
  tunnel(_fields: Fields, backend: Tunnel): void {
    backend.socket.destroy()
    this.cut()
  }

  // The rest is for the connection.

  get bytesWritten(): number {
    return this.#bytesWritten
  }

  /** Whether it has more to send, and some has gone since the last tick. */
  get downloading(): boolean {
    return this.#writing.hasMoved(this.#progress)
  }

  /** Ends it if its client has stalled. While other downloads fill the line, this one may only be waiting its turn. */
  tick(stallTimeout: number, lineIsBusy: boolean): DropCause | undefined {
    const stream = this.#stream
    const waitsItsTurn = lineIsBusy && !this.downloading
    if (this.#writing.tick(waitsItsTurn ? undefined : this.#progress) >= stallTimeout) {
      stream.destroy(new Error('the response was not read'))
      return 'unread-response'
    }
    // A body of no declared length may be a stream, quiet for as long as it likes. Once it is answered, it may not.
    const owed = !this.#received && stream.readableFlowing && (this.#responded || this.request.length !== undefined)
    const limit = Math.min(stallTimeout, this.#responded ? HEAD_TIMEOUT : Infinity)
    if (this.#reading.tick(owed ? this.#bytesRead : undefined) < limit) return undefined
    this.#reader = undefined
    this.#received = true
    this.#watcher?.onAbort(BODY_STALLED)
    // This waits for the answer to be sent.
    stream.close()
    return 'stalled-body'
  }

  get #progress(): number | undefined {
    const waiting = this.#stream.writableLength
    return waiting > 0 ? this.#bytesWritten - waiting : undefined
  }

  #onGone(): void {
    const watcher = this.#watcher
    this.#watcher = undefined
    if (this.#responded && this.#received) return
    this.#responded = true
    watcher?.onAbort(undefined)
    this.#stream.destroy()
  }
}
