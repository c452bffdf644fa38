// One timer for every connection's limits. A timer for each request would cost more than reading the request.

/** In milliseconds. A limit is noticed up to this late. */
export const TICK = 500

export interface Ticking {
  tick(): void
}

const members = new Set<Ticking>()
let timer: NodeJS.Timeout | undefined

export function startTicking(member: Ticking): void {
  members.add(member)
  timer ??= setInterval(tickAll, TICK).unref()
}

export function stopTicking(member: Ticking): void {
  members.delete(member)
}

function tickAll(): void {
  for (const member of members) member.tick()
  if (members.size > 0) return
  clearInterval(timer)
  timer = undefined
}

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
