import { TICK } from '../io/ticker.js'

/** Twice a page that leaves with every stream that it may have in flight. */
const MAX_RESETS = 400

/** A map that is dragged, or a search that is typed, cancels far fewer. */
const FORGIVEN_EACH_SECOND = 50

/** Beyond this many, a connection's streams wait a moment, to see whether they are reset too. */
const SUSPECT = 20

/** Weighs the streams that a client resets before their answer. Each may cost a backend connection, and it nothing. */
export class RapidResetGuard {
  #count = 0

  get suspect(): boolean {
    return this.#count > SUSPECT
  }

  get excessive(): boolean {
    return this.#count > MAX_RESETS
  }

  onReset(): void {
    this.#count++
  }

  onAnswered(): void {
    this.#forgive(1 / 2)
  }

  tick(): void {
    this.#forgive((FORGIVEN_EACH_SECOND * TICK) / 1000)
  }

  #forgive(count: number): void {
    this.#count = Math.max(0, this.#count - count)
  }
}
