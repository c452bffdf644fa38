// One request under way: what its client, its backend and its mirror have seen, and the verdict on that.
import { EventEmitter, once } from 'node:events'
import { STALL_TIMEOUT } from './gateway.js'
import { MAX_REPLAY, withholdsEnd } from './plan.js'

/** The gateway may drop a mirror that is this far behind, as docs/routing.md says. */
const MAX_MIRROR_LAG = 2 ** 20

export class Trial {
  #report
  #hangLimit
  #began = performance.now()
  /** All that is watched, each with its timer. */
  #pending = new Map()
  #milestones = new EventEmitter()
  #reached = new Set()
  /** The directions whose sender has sent all that makes the body whole. */
  finished = new Set()
  /** One for each time that the request reached the backend: its `connection`, and how its `upload` ended. */
  attempts = []
  /** How the upload ended at the mirror. */
  mirrored = undefined

  /** `report` takes each failure. `hangLimit` is in seconds. */
  constructor(plan, report, hangLimit) {
    this.plan = plan
    this.#report = report
    this.#hangLimit = hangLimit
  }

  fail(kind, detail) {
    this.#report({ kind, detail, plan: this.plan })
  }

  reach(milestone) {
    this.#reached.add(milestone)
    this.#milestones.emit(milestone)
  }

  async reached(milestone) {
    if (!this.#reached.has(milestone)) await once(this.#milestones, milestone)
  }

  /** Gives what `work` gives. If it throws or hangs, that is reported, and the result is undefined. */
  watch(what, work) {
    let timer
    const limit = new Promise((resolve) => {
      const onHang = () => resolve(this.fail('hang', `After ${this.#hangLimit} s with no progress, ${what}.`))
      timer = setTimeout(onHang, this.#hangLimit * 1000).unref()
    })
    const watched = Promise.race([work, limit])
      .catch((error) => this.fail('malformed message', error.stack))
      .finally(() => {
        clearTimeout(timer)
        this.#pending.delete(watched)
      })
    this.#pending.set(watched, timer)
    return watched
  }

  /** A request hangs only if none of its bytes arrive anywhere, so a slow machine does not fail it. */
  onProgress() {
    for (const timer of this.#pending.values()) timer.refresh()
  }

  /** Waits for all that is watched. */
  async settled() {
    while (this.#pending.size > 0) await Promise.all(this.#pending.keys())
  }

  /**
   * Reports a request that went worse than its plan explains. `response` has the `status`, whether it is the gateway's
   * `local` reply, and its `ending`.
   */
  async judge(response) {
    const { abort, reading, upload, mirror, firstAttempt, volatile } = this.plan
    const { status, local, ending } = response
    const got = `The client got ${status ? `${local ? "the gateway's own " : ''}${status}` : 'no response'}: ${ending}.`
    const fail = (detail) => this.fail('needless failure', detail)
    const badGateway = local && status === 502 && ending === 'whole'

    if (abort?.by === 'client' && ending === 'stopped') return
    if (abort?.by === 'backend') {
      const mayBeCut = abort.during === 'download' && !local
      return badGateway || mayBeCut ? undefined : fail(`${got} It should have got 502.`)
    }
    // Another request's plan has aborted the HTTP/2 connection that this one was on.
    if (this.attempts.some(({ connection }) => connection.aborted)) return
    // The attempt that would succeed may be lost on its way to a volatile backend, and a large upload is sent only once.
    const neverServed = this.attempts.length <= (firstAttempt ? 1 : 0)
    const mayBeLost = volatile || (firstAttempt && upload?.size > MAX_REPLAY)
    if (neverServed && mayBeLost && (badGateway || (!local && status === 503))) return
    // On a slow machine the download outlasts the stall timeout, so the client has held its last byte back for too long.
    const heldTooLong = upload && withholdsEnd(this.plan) && performance.now() > this.#began + STALL_TIMEOUT * 1000
    if (heldTooLong && !local && ending !== 'whole') return

    if (local || status !== 200 || ending !== 'whole') return fail(got)
    if (reading !== 'first' && reading !== 'alongside') return
    const uploaded = this.attempts.at(-1).upload
    if (uploaded !== 'whole') return fail(`The backend did not get the whole upload: ${uploaded ?? 'it still waits'}.`)
    if (!mirror || upload?.size >= MAX_MIRROR_LAG) return
    await this.watch('the mirror has no copy', this.reached('mirrored'))
    if (this.mirrored && this.mirrored !== 'whole') fail(`The mirror did not get the whole upload: ${this.mirrored}.`)
  }
}
