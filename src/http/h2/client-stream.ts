import { type ClientHttp2Session, type ClientHttp2Stream, constants } from 'node:http2'
import { areValidFields, firstValue } from '../fields.js'
import { parseLength } from '../grammar.js'
import { withoutHopFields } from '../hop-by-hop.js'
import { type Fields, NO_FIELDS, type OutgoingRequest, type Piece } from '../message.js'
import type { ClientListener, ClientStream, Failure } from '../stream.js'
import { watchForEndOfStream } from './end-of-stream.js'
import { toObject, withoutPseudoFields } from './fields.js'

/** What a stream needs of its connection. */
export interface StreamOwner {
  /** How far a stream got that has failed with no answer. */
  stageOf(stream: ClientHttp2Stream | undefined): Failure['stage']
  onAnswered(): void
  /** It was given up before any answer. */
  onUnanswered(): void
  onClosed(stream: ClientHttp2Stream | undefined, bytesWritten: number): void
}

/** One request to a backend over HTTP/2. It waits until a connection opens it. */
export class Http2ClientStream implements ClientStream {
  readonly #request: OutgoingRequest
  #listener: ClientListener | undefined
  #owner: StreamOwner | undefined = undefined
  #stream: ClientHttp2Stream | undefined = undefined
  #abort: AbortController | undefined = undefined
  #trailers = NO_FIELDS
  #bytesWritten = 0
  #heard = false

  constructor(request: OutgoingRequest, listener: ClientListener) {
    this.#request = request
    this.#listener = listener
  }

  get ready(): boolean {
    return this.#stream !== undefined
  }

  get wanted(): boolean {
    return this.#listener !== undefined
  }

  /** `waited` says that its listener is waiting to write. */
  open(session: ClientHttp2Session, owner: StreamOwner, waited: boolean): void {
    const { method, target, fields, hasBody, length } = this.#request
    const { host, ...object } = toObject(fields, { ':method': method, ':path': target })
    if (host) object[':authority'] = host
    if (length !== undefined) object['content-length'] = length
    // We do pass trailers on, and gRPC servers want to be told so.
    object.te = 'trailers'
    // close() would first end the body, as if it were whole. Only a signal resets a stream with CANCEL and no more.
    this.#abort = hasBody ? new AbortController() : undefined
    this.#owner = owner
    try {
      this.#stream = session.request(object, { endStream: !hasBody, signal: this.#abort?.signal })
    } catch (error) {
      return process.nextTick(() => {
        this.#lose(String(error))
        owner.onClosed(undefined, 0)
      })
    }
    this.#listen(this.#stream, owner)
    if (waited) this.#listener?.onBackendReady()
  }

  write(piece: Piece): boolean {
    this.#bytesWritten += piece.length
    return this.#stream?.writable ? this.#stream.write(piece, 'latin1') : true
  }

  end(): void {
    if (this.#stream?.writable) this.#stream.end()
  }

  resume(): void {
    this.#stream?.resume()
  }

  cancel(): void {
    if (this.#listener && !this.#heard) this.#owner?.onUnanswered()
    this.#reset()
  }

  fail(failure: Failure): void {
    const listener = this.#listener
    this.#reset()
    listener?.onFailure(failure)
  }

  #reset(): void {
    this.#listener = undefined
    if (this.#abort) this.#abort.abort()
    else this.#stream?.close(constants.NGHTTP2_CANCEL)
    // A stream does not close while a body waits unread.
    this.#stream?.resume()
  }

  #listen(stream: ClientHttp2Stream, owner: StreamOwner): void {
    const endedWhole = watchForEndOfStream(stream)
    // Node's types lack the last argument of these three.
    stream.on('headers', (object, _flags, raw: Fields = []) => {
      const status = Number(object[':status'])
      if (status < 100 || status === 101) return this.#malformed(`the status ${status} is not valid`)
      const fields = this.#passedOn(raw)
      if (fields && status !== 100) this.#listener?.onInterim(status, fields)
    })
    stream.on('response', (object, flags, raw: Fields = []) => {
      this.#heard = true
      owner.onAnswered()
      this.#onHead(Number(object[':status']), (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0, raw)
    })
    stream.on('trailers', (_object, _flags, raw: Fields = []) => (this.#trailers = this.#passedOn(raw) ?? NO_FIELDS))
    stream.on('data', (piece: Buffer) => {
      if (this.#listener?.onPiece(piece) === false) stream.pause()
    })
    stream.on('end', () => {
      const listener = this.#listener
      if (!listener || !this.#heard || !endedWhole()) return
      this.#listener = undefined
      // The end of our body may still be waiting for room that the backend will never give.
      if (this.#request.hasBody && !stream.state.localClose) this.#reset()
      listener.onEnd(this.#trailers)
    })
    stream.on('drain', () => this.#listener?.onBackendReady())
    stream.on('error', (error: Error) => this.#lose(error.message))
    stream.on('close', () => {
      this.#lose('the stream was reset')
      owner.onClosed(stream, this.#bytesWritten)
    })
  }

  #onHead(status: number, hasBody: boolean, raw: Fields): void {
    const fields = this.#passedOn(raw)
    const declared = firstValue(raw, 'content-length')
    const length = declared === undefined ? undefined : parseLength(declared)
    if (status < 200 || Number.isNaN(length)) this.#malformed('its status or Content-Length is not valid')
    else if (fields) this.#listener?.onHead({ status, reason: '', fields, hasBody, length, mayHaveTrailers: true })
  }

  /** Undefined, and the stream has failed, if HTTP/1.1 could not carry them. */
  #passedOn(raw: Fields): Fields | undefined {
    const fields = withoutHopFields(withoutPseudoFields(raw))
    return areValidFields(fields) ? fields : void this.#malformed('a header has a control character')
  }

  #malformed(detail: string): void {
    this.fail({ cause: 'malformed', stage: 'sent', detail })
  }

  #lose(detail: string): void {
    if (!this.#listener) return
    const stage = this.#heard ? undefined : this.#owner?.stageOf(this.#stream)
    this.fail({ cause: 'reset', stage: stage ?? 'sent', detail })
  }
}
