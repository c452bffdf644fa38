// `--max-body-size`. A declared length is checked before any of the body is read, and the protocols hold a client to
// that length. Any other body is counted as it is read.
import type { BodyData, Fields, LocalReply, RequestHead, ResponseHead } from '../http/message.js'
import { StateMachine, type Transitions } from '../http/state-machine.js'
import type { BodyReader, DownstreamCallbacks, DownstreamStream, Tunnel } from '../http/stream.js'
import { bodyTooLarge } from './local-replies.js'

const TRANSITIONS: Transitions<'within' | 'exceeded', 'exceed'> = {
  within: { exceed: 'exceeded' },
  // The reader gets no more data, and never the body's end, so nobody can take what it has for whole.
  exceeded: {},
}

/** The 413 for a request that declares a body over the limit. */
export function replyToLength({ length = 0 }: RequestHead, limit: number | undefined): LocalReply | undefined {
  return limit !== undefined && length > limit ? bodyTooLarge(limit) : undefined
}

/** Returns the stream itself, unless its body must be counted. */
export function withBodyLimit(stream: DownstreamStream, limit: number | undefined): DownstreamStream {
  const { hasBody, length } = stream.request
  return limit !== undefined && hasBody && length === undefined ? new CountedStream(stream, limit) : stream
}

/**
 * Aborts a request whose body passes the limit, just as if that body were malformed. It stands below every reader, so
 * one count covers auth servers, retries, mirrors, and an upload that goes on after its response.
 */
class CountedStream implements DownstreamStream, BodyReader {
  readonly request: RequestHead
  readonly upgrade: string | undefined
  readonly #state = new StateMachine(TRANSITIONS, 'within')
  readonly #stream: DownstreamStream
  readonly #limit: number
  #callbacks: DownstreamCallbacks | undefined = undefined
  #reader: BodyReader | undefined = undefined
  #size = 0

  constructor(stream: DownstreamStream, limit: number) {
    this.request = stream.request
    this.upgrade = stream.upgrade
    this.#stream = stream
    this.#limit = limit
  }

  setCallbacks(callbacks: DownstreamCallbacks): void {
    this.#callbacks = callbacks
    this.#stream.setCallbacks(callbacks)
  }

  read(reader: BodyReader): void {
    if (this.#state.is('exceeded')) return
    this.#reader = reader
    this.#stream.read(this)
  }

  onData(data: BodyData): boolean {
    this.#size += data.length
    if (this.#size <= this.#limit) return this.#reader?.onData(data) ?? true
    if (this.#state.fire('exceed')) {
      this.#callbacks?.onAbort(bodyTooLarge(this.#limit))
      // A browser shows the response only once its upload is over, so the rest is read and dropped.
      this.#stream.discardBody()
    }
    return true
  }

  onEnd(): void {
    if (this.#state.is('within')) this.#reader?.onEnd()
  }

  // The rest is passed through.

  get awaitsContinue(): boolean {
    return this.#stream.awaitsContinue
  }

  pause(): void {
    this.#stream.pause()
  }

  discardBody(): void {
    this.#stream.discardBody()
  }

  sendInterim(status: number, fields: Fields): void {
    this.#stream.sendInterim(status, fields)
  }

  sendHead(head: ResponseHead): boolean {
    return this.#stream.sendHead(head)
  }

  write(data: BodyData): boolean {
    return this.#stream.write(data)
  }

  end(trailers: Fields): void {
    this.#stream.end(trailers)
  }

  abort(): void {
    this.#stream.abort()
  }

  crash(): void {
    this.#stream.crash()
  }

  tunnel(fields: Fields, backend: Tunnel): void {
    this.#stream.tunnel(fields, backend)
  }
}
