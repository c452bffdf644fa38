// Guards against Rapid Reset (CVE-2023-44487). A client opens streams and cancels them at once. That costs it nothing,
// while each one may cost us a backend connection.
import { TICK } from '../io/ticker.js'
import { MAX_HTTP2_STREAMS } from '../limits.js'

/** A page that navigates away cancels at most MAX_HTTP2_STREAMS, so it never reaches this. */
const MAX_RESETS = 2 * MAX_HTTP2_STREAMS

/** Dragging a map, or typing in a search box, cancels far fewer requests than this. */
const FORGIVEN_PER_SECOND = 50

/** Above this count, a connection's new streams are delayed briefly, to see whether they are reset too. */
const SUSPECT_ABOVE = 20

/** Counts the streams that one client has reset before their response began. */
export class RapidResetGuard {
  #count = 0

  get suspect(): boolean {
    return this.#count > SUSPECT_ABOVE
  }

  get excessive(): boolean {
    return this.#count > MAX_RESETS
  }

  onReset(): void {
    this.#count++
  }

  /** Two answered requests make up for one reset. */
  onAnswered(): void {
    this.#forgive(1 / 2)
  }

  tick(): void {
    this.#forgive((FORGIVEN_PER_SECOND * TICK) / 1000)
  }

  #forgive(count: number): void {
    this.#count = Math.max(0, this.#count - count)
  }
}
