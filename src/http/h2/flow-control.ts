// Sizes the receive windows of one HTTP/2 connection.
//
// A window must be large to fill a distant link, but all of it is buffered when the other side of the proxy stalls.
// The connection's window does not bound that, since Node gives it back as soon as data arrives. So streams get a large
// window while little is buffered, and a small one otherwise. Either way, a stalled stream never blocks the others.
//
// A peer may fill the connection's window before it sees a smaller one for its streams. Under a memory limit, many peers
// doing so at once would end the process. There the connection's window opens only once a large body is arriving, and
// for only a few connections in each second.
import type { Http2Session } from 'node:http2'
import { MEMORY_LIMIT } from '../../runtime/memory.js'
import { HTTP2_CONNECTION_WINDOW } from '../limits.js'

const MIB = 2 ** 20

/** Carries up to 20 MB/s over a round trip of 50 ms. Go's server uses the same. */
const LARGE_WINDOW = MIB

/** RFC 9113's default. */
const SMALL_WINDOW = 65_535

/** Windows shrink when this much is buffered, and grow again below half of it. */
const CONNECTION_BUDGET = 4 * MIB
const PROCESS_BUDGET = Math.min(32 * MIB, MEMORY_LIMIT / 8)

/** Only a peer that ignores the smaller window gets a connection's buffers this far. */
const CONNECTION_LIMIT = 32 * MIB

/** A stream that keeps to the small window holds that, Node's own 64 KiB, and the overhead of its chunks. */
const FAIR_SHARE = 256 * 1024

/** Under a memory limit, the milliseconds between two connection windows that open: 1/8 of the limit in each second. */
const OPENING_INTERVAL = (1000 * HTTP2_CONNECTION_WINDOW) / (MEMORY_LIMIT / 8)

/** The bytes that are buffered on all connections together, and when the next connection window may open. */
const inProcess = { buffered: 0, nextOpening: 0 }

/** For the first SETTINGS frame of a session. */
export function initialWindowSize(): number {
  return inProcess.buffered > PROCESS_BUDGET ? SMALL_WINDOW : LARGE_WINDOW
}

export class FlowControl {
  readonly #session: Http2Session
  #window = initialWindowSize()
  #buffered = 0
  /** Body bytes so far. Undefined once the connection's window is open. */
  #received: number | undefined = 0

  /** The session must have just been made, with `initialWindowSize()` in its settings. */
  constructor(session: Http2Session) {
    this.#session = session
    if (MEMORY_LIMIT === Infinity) this.#openConnectionWindow()
  }

  /** To be called for each chunk of a body. */
  onReceived(bytes: number): void {
    if (this.#received === undefined) return
    this.#received += bytes
    const now = performance.now()
    if (this.#received < SMALL_WINDOW / 2 || this.#window === SMALL_WINDOW || now < inProcess.nextOpening) return
    inProcess.nextOpening = now + OPENING_INTERVAL
    this.#openConnectionWindow()
  }

  get buffered(): number {
    return this.#buffered
  }

  /** Counts bytes that were received and not yet passed on. A negative number takes them off again. */
  add(bytes: number): void {
    this.#buffered += bytes
    inProcess.buffered += bytes
    this.#resize()
  }

  /** Whether a stream that holds this many bytes must be reset, to keep the connection within its limit. */
  isExcessive(streamBytes: number): boolean {
    return this.#buffered > CONNECTION_LIMIT && streamBytes > FAIR_SHARE
  }

  #openConnectionWindow(): void {
    this.#received = undefined
    if (!this.#session.destroyed) this.#session.setLocalWindowSize(HTTP2_CONNECTION_WINDOW)
  }

  #resize(): void {
    const used = Math.max(this.#buffered / CONNECTION_BUDGET, inProcess.buffered / PROCESS_BUDGET)
    const wanted = used > 1 ? SMALL_WINDOW : used < 1 / 2 ? LARGE_WINDOW : this.#window
    // Node destroys a session that has too many SETTINGS frames unanswered.
    if (wanted === this.#window || this.#session.destroyed || this.#session.pendingSettingsAck) return
    this.#window = wanted
    this.#session.settings({ initialWindowSize: wanted })
  }
}
