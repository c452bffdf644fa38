// Reads the body that arrives on a node:http2 stream, in either direction, and tells exactly how the stream ended.
//
// Node's events cannot tell that (Node 20 to 24.24):
// - A stream that is reset with NO_ERROR emits `end`, just as a whole one does.
// - It then emits no `close` while its body is unread, or, before Node 24.24, while a write to it is pending.
// - When the connection closes, Node drops the unread part of a body that had arrived whole.
//
// In every one of these cases Node calls `push(null)`: before it marks the stream as closed for END_STREAM, and after
// that for any kind of close. So this wraps `push`.
import type { Http2Stream } from 'node:http2'
import { contain, type FaultDomain, isolated } from '../io/fault-isolation.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import type { FlowControl } from './flow-control.js'

const TRANSITIONS: Transitions<'unread' | 'flowing' | 'paused' | 'ended', 'resume' | 'pause' | 'end'> = {
  unread: { resume: 'flowing', end: 'ended' },
  flowing: { pause: 'paused', end: 'ended' },
  paused: { resume: 'flowing', end: 'ended' },
  ended: {},
}

export interface IncomingEvents extends FaultDomain {
  /** False pauses the body until `resume` is called. */
  onBodyData(chunk: Buffer): boolean
  /** The whole body has been delivered. This may come after `onStreamClosed`. */
  onBodyEnd(): void
  /** Nothing more can be sent or received. A body that is not `complete` by now never will be. */
  onStreamClosed(): void
  /** The peer has sent more than the connection may buffer. The stream must be reset. */
  onOverflow(): void
}

/** About what a buffered chunk costs beyond its bytes. */
const CHUNK_OVERHEAD = 256

/** The size of the chunks in which the remainder of a closed stream is delivered. */
const REMAINDER_CHUNK = 64 * 1024

export class IncomingBody {
  readonly #stream: Http2Stream
  readonly #flowControl: FlowControl
  readonly #events: IncomingEvents
  readonly #reading = new StateMachine(TRANSITIONS, 'unread')
  /** Set once the stream has closed: what Node still held of the body. */
  #remainder: Buffer | undefined = undefined
  #chunks = 0
  /** What flow control has been told that this body holds. */
  #counted = 0
  /** Whether END_STREAM has arrived. */
  complete: boolean
  bytesReceived = 0

  constructor(stream: Http2Stream, complete: boolean, flowControl: FlowControl, events: IncomingEvents) {
    this.#stream = stream
    this.#flowControl = flowControl
    this.#events = events
    this.complete = complete
    // Data that came in the same packet as the head is there already.
    flowControl.onReceived(stream.readableLength)
    const push = stream.push.bind(stream)
    stream.push = (chunk: Buffer | null) => {
      try {
        if (chunk) return this.#onChunk(chunk, push)
      } catch (error) {
        contain(events, error)
        return false
      }
      if (stream.closed || stream.destroyed) this.#later(() => this.#onClosed())
      else this.complete = true
      return push(null)
    }
    // A stream that came and went in one packet has closed before Node announces it.
    if (stream.closed) this.#later(() => this.#onClosed())
  }

  get flowing(): boolean {
    return this.#reading.is('flowing')
  }

  resume(): void {
    const first = this.#reading.is('unread')
    if (!this.#reading.fire('resume')) return
    if (this.#remainder) return this.#later(() => this.#deliverRemainder())
    if (first) this.#listen()
    this.#stream.resume()
  }

  pause(): void {
    if (this.#reading.fire('pause') && !this.#remainder) this.#stream.pause()
  }

  /** Drops what is buffered, and delivers no more. The caller resets the stream if it is still open. */
  abandon(): void {
    this.#reading.fire('end')
    this.#count()
  }

  #later(run: () => void): void {
    process.nextTick(isolated(this.#events, run))
  }

  #listen(): void {
    const stream = this.#stream
    const onData = (chunk: Buffer): void => {
      this.#chunks--
      this.#deliver(chunk)
    }
    stream.on('data', isolated(this.#events, onData))
    const onEnd = (): void => void (this.complete && !this.#remainder && this.#end())
    // An empty body ends with nobody reading it.
    if (stream.readableEnded) this.#later(onEnd)
    else stream.on('end', isolated(this.#events, onEnd))
  }

  #onChunk(chunk: Buffer, push: (chunk: Buffer) => boolean): boolean {
    this.bytesReceived += chunk.length
    this.#chunks++
    this.#flowControl.onReceived(chunk.length)
    // A chunk is a view of a whole read from the socket, which a small one must not keep in memory while it waits.
    const wantsMore = push(!this.flowing && chunk.length < chunk.buffer.byteLength / 8 ? Buffer.from(chunk) : chunk)
    this.#count()
    if (this.#flowControl.isExcessive(this.#counted)) {
      this.abandon()
      this.#later(() => this.#events.onOverflow())
    }
    return wantsMore
  }

  #onClosed(): void {
    if (this.#remainder) return
    const stream = this.#stream.removeAllListeners('data')
    const chunks: Buffer[] = []
    if (!this.complete) this.abandon()
    // Without an encoding, read() returns a Buffer.
    while (!this.#reading.is('ended') && stream.readableLength > 0) chunks.push(stream.read() as Buffer)
    this.#remainder = Buffer.concat(chunks)
    stream.destroy()
    this.#events.onStreamClosed()
    this.#deliverRemainder()
  }

  #deliverRemainder(): void {
    while (this.flowing && this.#remainder?.length) {
      const chunk = this.#remainder.subarray(0, REMAINDER_CHUNK)
      this.#remainder = this.#remainder.subarray(REMAINDER_CHUNK)
      this.#deliver(chunk)
    }
    if (!this.#reading.is('unread') && this.#remainder?.length === 0) this.#end()
  }

  #deliver(chunk: Buffer): void {
    if (!this.#reading.is('ended') && !this.#events.onBodyData(chunk)) this.pause()
    this.#count()
  }

  #end(): void {
    if (this.#reading.is('ended')) return
    this.abandon()
    this.#events.onBodyEnd()
  }

  #count(): void {
    const bytes = this.#reading.is('ended') ? 0 : (this.#remainder?.length ?? this.#stream.readableLength)
    const cost = bytes === 0 ? 0 : bytes + CHUNK_OVERHEAD * Math.max(0, this.#chunks)
    this.#flowControl.add(cost - this.#counted)
    this.#counted = cost
  }
}
