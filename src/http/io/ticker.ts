// One shared interval checks the timeouts of established connections. A timer for each request would cost more than
// parsing the request.
import { type FaultDomain, runIsolated } from './fault-isolation.js'

/** Milliseconds between two ticks. A timeout is noticed up to this late. */
export const TICK = 500

export interface Ticking extends FaultDomain {
  tick(): void
}

class Ticker {
  readonly #members = new Set<Ticking>()
  #timer: NodeJS.Timeout | undefined

  add(member: Ticking): void {
    this.#members.add(member)
    this.#timer ??= setInterval(() => this.#tick(), TICK).unref()
  }

  delete(member: Ticking): void {
    this.#members.delete(member)
  }

  #tick(): void {
    for (const member of this.#members) runIsolated(member, () => member.tick())
    if (this.#members.size > 0) return
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}

export const ticker = new Ticker()

/** Measures how long a counter, such as the bytes read from a socket, has stood still. */
export class Stall {
  #position: number | undefined = undefined
  #waited = 0

  /** Call it at each tick, with undefined while no progress is expected. Returns the milliseconds without progress. */
  tick(position: number | undefined): number {
    this.#waited = position !== undefined && position === this.#position ? this.#waited + TICK : 0
    this.#position = position
    return this.#waited
  }

  /** Whether progress was expected at the last tick, and has been made since. */
  hasMoved(position: number | undefined): boolean {
    return this.#position !== undefined && position !== undefined && position !== this.#position
  }
}
