import { copyIfBorrowed } from '../io/shared-buffer.js'
import type { BodyData } from '../message.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import type { BodyReader } from '../stream.js'

type State = 'unread' | 'flowing' | 'paused' | 'done'
type Event = 'read' | 'pause' | 'end' | 'discard'

const TRANSITIONS: Transitions<State, Event> = {
  unread: { read: 'flowing', discard: 'done' },
  flowing: { read: 'flowing', pause: 'paused', end: 'done', discard: 'done' },
  paused: { read: 'flowing', end: 'done', discard: 'done' },
  // Whatever still arrives is dropped.
  done: {},
}

/** Passes a request's body to its reader, and buffers what arrives while the reader is absent or paused. */
export class BodyBuffer {
  readonly #state = new StateMachine(TRANSITIONS, 'unread')
  #reader: BodyReader | undefined = undefined
  #buffered: BodyData[] = []
  /** The connection stops reading from its socket while this is large. */
  size = 0

  /** Whether a reader is still waiting for more of the body. */
  get wanted(): boolean {
    return this.#reader !== undefined
  }

  read(reader: BodyReader): void {
    if (!this.#state.fire('read')) return
    this.#reader = reader
    for (const data of this.#take()) this.push(data)
  }

  pause(): void {
    this.#state.fire('pause')
  }

  discard(): void {
    if (!this.#state.fire('discard')) return
    this.#reader = undefined
    this.#take()
  }

  push(data: BodyData): void {
    if (this.#state.is('flowing')) {
      if (this.#reader?.onData(data) === false) this.pause()
    } else if (!this.#state.is('done')) {
      this.#buffered.push(copyIfBorrowed(data))
      this.size += data.length
    }
  }

  /** The whole body has arrived. If some of it is still buffered, call this again after `read`. */
  end(): void {
    if (this.#buffered.length > 0 || !this.#state.fire('end')) return
    const reader = this.#reader
    this.#reader = undefined
    reader?.onEnd()
  }

  #take(): BodyData[] {
    const buffered = this.#buffered
    this.#buffered = []
    this.size = 0
    return buffered
  }
}
