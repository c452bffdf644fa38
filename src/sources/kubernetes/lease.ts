import { randomUUID } from 'node:crypto'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { type ApiCall, hasStatus, type KubernetesApi } from './api.js'
import { backoffDelay, type Reporter, reportError } from './reporter.js'

/** The lease duration, renew deadline and retry period of Kubernetes' own controllers, in milliseconds. */
const DURATION = 15_000
const RENEW_DEADLINE = 10_000
const RETRY_PERIOD = 2000

const lease = z.looseObject({
  metadata: z.looseObject({ resourceVersion: z.string().optional() }),
  spec: z
    .looseObject({
      holderIdentity: z.string().optional(),
      leaseDurationSeconds: z.number().optional(),
      leaseTransitions: z.number().optional(),
    })
    .prefault({}),
})

/** Uses a Lease to elect the one replica that writes status. Every replica serves traffic, leader or not. */
export class LeaderElection {
  readonly #api: KubernetesApi
  readonly #reporter: Reporter
  readonly #collection: string
  readonly #name: string
  readonly #identity = `${hostname()}_${randomUUID()}`
  /** The Lease as last seen, and the local time when it last changed. Another replica's clock is not trusted. */
  #seen: { lease: z.output<typeof lease>; at: number } | undefined
  #renewedAt = -Infinity

  /** `name` is `namespace/name`. */
  constructor(api: KubernetesApi, reporter: Reporter, name: string) {
    const [namespace, leaseName = ''] = name.split('/')
    this.#api = api
    this.#reporter = reporter
    this.#collection = `/apis/coordination.k8s.io/v1/namespaces/${namespace}/leases`
    this.#name = leaseName
  }

  /** Becomes false 10 s after the last renewal, which is 5 s before another replica may take the Lease. */
  get leading(): boolean {
    return performance.now() - this.#renewedAt < RENEW_DEADLINE
  }

  async run(signal: AbortSignal, onLeading: () => void): Promise<void> {
    let led = false
    for (let failures = 0; !signal.aborted;) {
      let pause = RETRY_PERIOD
      try {
        // If the renew deadline has passed since the last round, writes have stopped, and a renewal must restart them.
        const lapsed = led && !this.leading
        await this.#acquireOrRenew()
        if (lapsed && this.leading) onLeading()
        failures = 0
      } catch (error) {
        reportError(this.#reporter, 'Lease', error)
        pause = Math.max(pause, backoffDelay(failures++, error))
      }
      if (this.leading !== led) {
        led = this.leading
        this.#reporter.onLeadership(led)
        if (led) onLeading()
        this.#reporter.log.info(
          { identity: this.#identity },
          led ? 'holding the Lease, and writing status' : 'no longer holding the Lease',
        )
      }
      await sleep(pause, null, { signal }).catch(() => undefined)
    }
    await this.#release()
  }

  async #acquireOrRenew(): Promise<void> {
    const began = performance.now()
    const current = await this.#call('get').catch((error: unknown) => {
      if (!hasStatus(error, 404)) throw error
    })
    if (current && current.metadata.resourceVersion !== this.#seen?.lease.metadata.resourceVersion) {
      this.#seen = { lease: current, at: performance.now() }
    }
    const { holderIdentity, leaseDurationSeconds = 0, leaseTransitions = -1 } = current?.spec ?? {}
    const ours = holderIdentity === this.#identity
    if (!ours) this.#renewedAt = -Infinity
    if (holderIdentity && !ours && began - (this.#seen?.at ?? began) < leaseDurationSeconds * 1000) return

    const now = new Date().toISOString().replace('Z', '000Z')
    const spec = {
      ...current?.spec,
      holderIdentity: this.#identity,
      leaseDurationSeconds: DURATION / 1000,
      renewTime: now,
      ...(!ours && { acquireTime: now, leaseTransitions: leaseTransitions + 1 }),
    }
    const held = await this.#call(current ? 'update' : 'create', {
      metadata: current?.metadata ?? { name: this.#name },
      spec,
    })
    this.#seen = { lease: held, at: began }
    this.#renewedAt = began
  }

  /** Gives up the Lease at shutdown, so that the next leader need not wait for it to expire. */
  async #release(): Promise<void> {
    const held = this.leading ? this.#seen?.lease : undefined
    this.#renewedAt = -Infinity
    if (!held) return
    await this.#call('update', { ...held, spec: { ...held.spec, holderIdentity: '' } }).catch((error: unknown) => {
      reportError(this.#reporter, 'Lease', error)
    })
  }

  async #call(verb: ApiCall['verb'], body?: object): Promise<z.output<typeof lease>> {
    const path = verb === 'create' ? this.#collection : `${this.#collection}/${this.#name}`
    return lease.parse(
      await this.#api.json({ verb, resource: 'leases.coordination.k8s.io', path, body, timeout: RETRY_PERIOD * 2 }),
    )
  }
}
