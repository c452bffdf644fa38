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
