import { type ClientHttp2Session, type ClientHttp2Stream, constants, type IncomingHttpStatusHeader } from 'node:http2'
import { type FaultDomain, isolated } from '../io/fault-isolation.js'
import { areValidFields, withoutHopFields } from '../fields.js'
import { firstValue } from '../../headers/list.js'
import { parseLength } from '../grammar.js'
import { writeBorrowed } from '../io/shared-buffer.js'
import { ANSWERED_STALL_TIMEOUT } from '../limits.js'
import { type Fields, NO_FIELDS, type OutgoingRequest, type BodyData, wantsRestOfBody } from '../message.js'
import { Stall } from '../io/ticker.js'
import { type UpstreamCallbacks, type UpstreamStream, type Failure, INTERNAL_ERROR, UPLOAD_STALLED } from '../stream.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import { toObject, withoutPseudoFields } from './fields.js'
import type { FlowControl } from './flow-control.js'
import { IncomingBody, type IncomingEvents } from './incoming-body.js'

type State = 'queued' | 'waiting' | 'receiving' | 'uploading' | 'done'

const TRANSITIONS: Transitions<State, 'open' | 'head' | 'keepUploading' | 'finish'> = {
  // No connection has opened it yet.
  queued: { open: 'waiting', finish: 'done' },
  waiting: { head: 'receiving', finish: 'done' },
  receiving: { keepUploading: 'uploading', finish: 'done' },
  // The backend has answered 2xx before it had the whole body.
  uploading: { finish: 'done' },
  done: {},
}

/** What a stream needs of its connection. */
export interface StreamOwner extends FaultDomain {
  /** How far a stream had got when it failed without a response. */
  stageOf(stream: ClientHttp2Stream | undefined): Failure['stage']
  onAnswered(): void
  /** We have reset a stream that was still open. */
  onReset(answered: boolean): void
  onClosed(closed: Http2UpstreamStream, stream: ClientHttp2Stream | undefined): void
}

/** One request to a backend over HTTP/2. */
export class Http2UpstreamStream implements UpstreamStream, IncomingEvents {
  readonly #request: OutgoingRequest
  readonly #callbacks: UpstreamCallbacks
  readonly #sending = new Stall()
  readonly #state = new StateMachine(TRANSITIONS, 'queued')
  #owner: StreamOwner | undefined = undefined
  #stream: ClientHttp2Stream | undefined = undefined
  #response: IncomingBody | undefined = undefined
  #abort: AbortController | undefined = undefined
  #status = 0
  #trailers = NO_FIELDS
  bytesWritten = 0

  constructor(request: OutgoingRequest, callbacks: UpstreamCallbacks) {
    this.#request = request
    this.#callbacks = callbacks
  }

  get ready(): boolean {
    return this.#stream !== undefined
  }

  get wanted(): boolean {
    return !this.#state.is('done')
  }

  get stallTimeout(): number {
    return this.#request.stallTimeout
  }

  /** `waited` says that the stream was queued, so its owner is waiting for `onUpstreamWritable`. */
  open(session: ClientHttp2Session, flowControl: FlowControl, owner: StreamOwner, waited: boolean): void {
    const { method, target, fields, hasBody, length } = this.#request
    const { host, ...object } = toObject(fields, { ':method': method, ':path': target })
    if (host) object[':authority'] = host
    if (length !== undefined) object['content-length'] = length
    // We do pass trailers on, and gRPC servers want to be told so.
    object.te = 'trailers'
    // close() would first end the body, as if it were whole. Only a signal sends a plain CANCEL (Node 20 to 24.24).
    this.#abort = hasBody ? new AbortController() : undefined
    this.#owner = owner
    this.#state.fire('open')
    try {
      this.#stream = session.request(object, { endStream: !hasBody, signal: this.#abort?.signal })
    } catch (error) {
      const giveUp = (): void => {
        this.#lose(String(error))
        owner.onClosed(this, undefined)
      }
      return process.nextTick(isolated(this, giveUp))
    }
    // onStreamClosed reports an error. This comes first, since an error with no listener would end the process.
    this.#stream.on('error', () => undefined)
    this.#response = new IncomingBody(this.#stream, false, flowControl, this)
    this.#listen(this.#stream)
    if (waited) this.#callbacks.onUpstreamWritable()
  }

  write(data: BodyData): boolean {
    if (!this.#stream?.writable) return true
    this.bytesWritten += data.length
    return typeof data === 'string' ? this.#stream.write(data, 'latin1') : writeBorrowed(this.#stream, data)
  }

  end(): void {
    if (this.#stream?.writable) this.#stream.end()
  }

  resume(): void {
    if (this.#state.is('receiving')) this.#response?.resume()
  }

  cancel(): void {
    const stream = this.#stream
    const answered = !this.#state.is('waiting')
    if (!this.#state.fire('finish')) return
    this.#response?.abandon()
    if (!stream || stream.closed) return
    if (this.#abort) this.#abort.abort()
    else stream.close(constants.NGHTTP2_CANCEL)
    this.#owner?.onReset(answered)
  }

  fail(failure: Failure): void {
    if (this.#state.is('done')) return
    this.cancel()
    this.#callbacks.onFailure(failure)
  }

  crash(): void {
    this.#owner?.crash()
    this.fail(INTERNAL_ERROR)
  }

  // The rest is for the response's body and the connection.

  onBodyData(chunk: Buffer): boolean {
    return this.#callbacks.onData(chunk)
  }

  onBodyEnd(): void {
    const stream = this.#stream
    if (!this.#state.is('receiving') || !stream) return
    const open = !stream.closed && this.#request.hasBody && stream.state.localClose !== 1
    if (open && wantsRestOfBody(this.#status)) {
      this.#state.fire('keepUploading')
      return this.#callbacks.onEnd(this.#trailers, 'continuing')
    }
    const upload = open || !this.#sentWhole ? 'stopped' : 'sent'
    if (open) this.cancel()
    this.#state.fire('finish')
    this.#callbacks.onEnd(this.#trailers, upload)
  }

  onStreamClosed(): void {
    const stream = this.#stream
    if (this.#state.is('uploading')) {
      this.#state.fire('finish')
      this.#callbacks.onUploadEnd(this.#sentWhole ? 'sent' : 'stopped')
    } else if (!this.#state.is('receiving') || !this.#response?.complete) {
      this.#lose(stream?.errored?.message ?? 'the stream was reset')
    } else if (!this.#sentWhole) {
      // The client may read the rest of the response only after it has sent all of its body, which is now dropped.
      this.#callbacks.onUpstreamWritable()
    }
    this.#owner?.onClosed(this, stream)
  }

  onOverflow(): void {
    this.fail({ cause: 'malformed', stage: 'sent', detail: 'it ignored the HTTP/2 flow-control window' })
  }

  /**
   * Fails the request if the backend takes none of its body. While the socket is full, the connection judges that.
   * `silence` is the milliseconds since the connection last sent anything.
   */
  tick(socketIsFull: boolean, silence: number): void {
    const stream = this.#stream
    const response = this.#response
    if (!this.#request.hasBody || !stream || !response || stream.closed) return
    const unsent = stream.writableLength > 0 || (stream.writableEnded && stream.state.localClose === 0)
    // A backend that is sending, or that waits for our client to read, has not stalled.
    const waiting = unsent && !socketIsFull && (!this.#state.is('receiving') || response.flowing)
    const progress = this.bytesWritten - stream.writableLength + response.bytesReceived
    const waited = this.#sending.tick(waiting ? progress : undefined)
    // On a busy connection, an answered upload may only be waiting for its turn, so it gets as long as any other.
    const abandoned = this.#state.is('uploading') && Math.min(waited, silence) >= ANSWERED_STALL_TIMEOUT
    if (abandoned || waited >= this.stallTimeout) this.fail(UPLOAD_STALLED)
  }

  /** Node marks a stream as aborted if it closes before we have ended the request. */
  get #sentWhole(): boolean {
    return !this.#request.hasBody || !(this.#stream?.aborted || this.#stream?.rstCode)
  }

  #listen(stream: ClientHttp2Stream): void {
    // Node's types lack the last argument of these three.
    const onInterim = (object: IncomingHttpStatusHeader, _flags: number, raw: Fields = []): void => {
      const status = Number(object[':status'])
      if (status < 100 || status === 101) return this.#malformed(`the status ${status} is not valid`)
      const fields = this.#passedOn(raw)
      if (fields && status !== 100 && this.#state.is('waiting')) this.#callbacks.onInterim(status, fields)
    }
    const onResponse = (object: IncomingHttpStatusHeader, flags: number, raw: Fields = []): void => {
      this.#owner?.onAnswered()
      if (!this.#state.fire('head')) return
      this.#onHead(Number(object[':status']), (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0, raw)
      this.resume()
    }
    const onTrailers = (_object: unknown, _flags: number, raw: Fields = []): void => {
      this.#trailers = this.#passedOn(raw) ?? NO_FIELDS
    }
    stream.on('headers', isolated(this, onInterim))
    stream.on('response', isolated(this, onResponse))
    stream.on('trailers', isolated(this, onTrailers))
    // The request's callbacks are isolated already.
    stream.on('drain', () => !this.#state.is('done') && this.#callbacks.onUpstreamWritable())
  }

  #onHead(status: number, hasBody: boolean, raw: Fields): void {
    const fields = this.#passedOn(raw)
    const declared = firstValue(raw, 'content-length')
    const length = declared === undefined ? undefined : parseLength(declared)
    this.#status = status
    if (status < 200 || Number.isNaN(length)) this.#malformed('its status or Content-Length is not valid')
    else if (fields) this.#callbacks.onHead({ status, reason: '', fields, hasBody, length, mayHaveTrailers: true })
  }

  /** The fields to pass on. If HTTP/1.1 could not carry them, it fails the stream and returns undefined. */
  #passedOn(raw: Fields): Fields | undefined {
    const fields = withoutHopFields(withoutPseudoFields(raw))
    return areValidFields(fields) ? fields : void this.#malformed('a header has a control character')
  }

  #malformed(detail: string): void {
    this.fail({ cause: 'malformed', stage: 'sent', detail })
  }

  #lose(detail: string): void {
    const stage = this.#state.is('waiting') ? this.#owner?.stageOf(this.#stream) : undefined
    this.fail({ cause: 'reset', stage: stage ?? 'sent', detail })
  }
}
