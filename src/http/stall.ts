import { TICK } from './io/ticker.js'

/** Times how long something that is waited for has not moved. */
export class Stall {
  #position: number | undefined = undefined
  #waited = 0

  /** To be called at each tick with how far it has got, or with nothing if it is not waited for. Returns milliseconds. */
  tick(position: number | undefined): number {
    this.#waited = position !== undefined && position === this.#position ? this.#waited + TICK : 0
    this.#position = position
    return this.#waited
  }

  /** Whether it was waited for at the last tick, and has got further since. */
  hasMoved(position: number | undefined): boolean {
    return this.#position !== undefined && position !== undefined && position !== this.#position
  }
}
