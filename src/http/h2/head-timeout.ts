import type { ServerHttp2Session } from 'node:http2'
import { Stall } from '../io/ticker.js'
import { HEAD_TIMEOUT } from '../limits.js'

/** Stands in for a stream id until the client's first SETTINGS frame has come. */
const NO_SETTINGS = -1

/**
 * Detects a client that never finishes its greeting or a request's head.
 *
 * Node reports nothing of a head until it is whole (Node 20 to 24.24), but nghttp2 knows its stream's id from the start.
 * It also knows the id of a stream that it has refused. A PING tells the two apart, since no client can answer one in
 * the middle of a head.
 */
export class HeadTimeout {
  readonly #session: ServerHttp2Session
  readonly #stall = new Stall()
  /** The last stream whose head is known to be complete. */
  #lastComplete = NO_SETTINGS
  #ping: 'none' | 'unanswered' = 'none'

  constructor(session: ServerHttp2Session) {
    this.#session = session
    session.once('remoteSettings', () => this.onHead(0))
  }

  onHead(streamId: number): void {
    this.#lastComplete = Math.max(streamId, this.#lastComplete)
  }

  /** Call it at each tick. Returns whether the time is up. */
  tick(): boolean {
    return this.#stall.tick(this.#isInHead() ? this.#lastComplete : undefined) >= HEAD_TIMEOUT
  }

  #isInHead(): boolean {
    const session = this.#session
    if (session.destroyed) return false
    if (this.#lastComplete === NO_SETTINGS) return true
    const begun = session.state.lastProcStreamID ?? 0
    if (begun <= this.#lastComplete) return false
    const onAnswer = (): void => {
      this.#ping = 'none'
      this.onHead(begun)
    }
    if (this.#ping === 'none' && session.ping(onAnswer)) this.#ping = 'unanswered'
    return true
  }
}
