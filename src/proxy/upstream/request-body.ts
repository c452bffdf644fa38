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

/** Gives a body that has been read already. */
export function bufferedSource({ request }: DownstreamStream, body: Buffer): Source {
  const read = (reader: BodyReader): void => {
    if (body.length > 0) reader.onData(body)
    reader.onEnd()
  }
  return { request, awaitsContinue: false, read, pause: () => undefined, discardBody: () => undefined }
}

/** A client's body, read at the pace of one attempt at a time, and copied to mirrors that never set the pace. */
export class RequestBody implements BodyReader {
  readonly #source: Source
  readonly #mirrors: readonly Mirror[]
  /** All that has been read, for as long as it may be sent again. */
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

  /** Sends as much as the attempt takes. An attempt that is new gets the body from its beginning. */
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

  /** No attempt wants the rest. It is read all the same, for the mirrors and for the connection's next request. */
  detach(): void {
    this.#attempt = this.#kept = undefined
    // Asking for a body that has not been asked for could tell a waiting client to send it.
    const withheld = this.#state.is('unread') && this.#source.awaitsContinue
    if (!this.#state.fire('detach')) return
    if (this.#mirrors.length > 0 && !withheld) return this.#source.read(this)
    this.abandon()
    this.#source.discardBody()
  }

  /** The rest will never come. */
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
