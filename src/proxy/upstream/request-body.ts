import { copyIfBorrowed } from '../../http/io/shared-buffer.js'
import type { BodyData } from '../../http/message.js'
import { StateMachine, type Transitions } from '../../http/state-machine.js'
import type { BodyReader, UpstreamStream, DownstreamStream } from '../../http/stream.js'
import { MAX_REPLAY_BYTES } from '../limits.js'
import type { Mirror } from './mirror.js'

const TRANSITIONS: Transitions<'unread' | 'reading' | 'mirroring' | 'ended', 'read' | 'detach' | 'end'> = {
  unread: { read: 'reading', detach: 'mirroring' },
  reading: { read: 'reading', detach: 'mirroring', end: 'ended' },
  // The backend wants no more, so only the mirrors get the rest.
  mirroring: { end: 'ended' },
  ended: {},
}

type Source = Pick<DownstreamStream, 'request' | 'awaitsContinue' | 'read' | 'pause' | 'discardBody'>

/** A source for a body that has already been read whole. */
export function bufferedSource({ request }: DownstreamStream, body: Buffer): Source {
  const read = (reader: BodyReader): void => {
    if (body.length > 0) reader.onData(body)
    reader.onEnd()
  }
  return { request, awaitsContinue: false, read, pause: () => undefined, discardBody: () => undefined }
}

/**
 * Feeds a client's body to the current attempt, with backpressure, and copies it to the mirrors, which never slow it
 * down.
 */
export class RequestBody implements BodyReader {
  readonly #source: Source
  readonly #mirrors: readonly Mirror[]
  /** Everything read so far, for as long as the request may still be resent. */
  #kept: BodyData[] | undefined
  #size = 0
  #attempt: UpstreamStream | undefined = undefined
  readonly #state = new StateMachine(TRANSITIONS, 'unread')

  constructor(source: Source, mirrors: readonly Mirror[], keep: boolean) {
    this.#source = source
    this.#mirrors = mirrors
    this.#kept = keep && (source.request.length ?? 0) <= MAX_REPLAY_BYTES ? [] : undefined
  }

  get replayable(): boolean {
    return this.#size === 0 || this.#kept !== undefined
  }

  /** Sends as much as the attempt can take. A new attempt gets the body from its beginning. */
  flowTo(attempt: UpstreamStream): void {
    if (attempt !== this.#attempt) {
      this.#attempt = attempt
      for (const data of this.#kept ?? []) attempt.write(data)
      if (this.#state.is('ended')) attempt.end()
    }
    if (this.#state.fire('read')) this.#source.read(this)
  }

  /** Stops reading, between two attempts. */
  hold(): void {
    this.#attempt = undefined
    if (this.#state.is('reading')) this.#source.pause()
  }

  /** The response has begun, so there will be no other attempt. */
  commit(): void {
    this.#kept = undefined
  }

  /** No attempt wants the rest of the body. It goes only to the mirrors, or is discarded. */
  detach(): void {
    this.#attempt = this.#kept = undefined
    // Reading now would send 100 Continue to a client whose request has already been answered.
    const withheld = this.#state.is('unread') && this.#source.awaitsContinue
    if (!this.#state.fire('detach')) return
    if (this.#mirrors.length > 0 && !withheld) return this.#source.read(this)
    this.abandon()
    this.#source.discardBody()
  }

  /** The rest of the body will never come, so the mirrors are cancelled. */
  abandon(): void {
    if (!this.#state.is('ended')) for (const mirror of this.#mirrors) mirror.abandon()
  }

  onData(data: BodyData): boolean {
    this.#size += data.length
    if (this.#size > MAX_REPLAY_BYTES) this.#kept = undefined
    this.#kept?.push(copyIfBorrowed(data))
    for (const mirror of this.#mirrors) mirror.write(data)
    return this.#attempt?.write(data) ?? this.#state.is('mirroring')
  }

  onEnd(): void {
    this.#state.fire('end')
    for (const mirror of this.#mirrors) mirror.end()
    this.#attempt?.end()
  }
}
