import { gatewayNameOf } from '../../routing/attachment.js'
import type { Compiled } from '../../routing/compile.js'
import { condition, type Status } from '../../routing/status.js'
import { hasStatus, type KubernetesApi } from './api.js'
import { pauseAfter, type Reporter, reportError } from './reporter.js'
import { statusPatch } from './status.js'
import type { Entry, Store } from './store.js'
import { pathOf, resourceNameOf } from './watched.js'

/** Milliseconds for which changes gather. Traffic comes first, and a burst of routes makes one write of their Gateway. */
const GATHER = 50

/** Writes in flight at once. */
const CONCURRENCY = 4

/** Brings the status of each object in line with the latest compile, while `mayWrite` says so. */
export class StatusWriter {
  readonly #api: KubernetesApi
  readonly #store: Store
  readonly #reporter: Reporter
  readonly #mayWrite: () => boolean
  /** The status that each version of an object was found to have, or was given. */
  readonly #settled = new WeakMap<Entry, Status>()
  #compiled: Compiled | undefined
  /** A pass is waiting or running. */
  #busy = false
  #again = false
  #failures = 0

  constructor(api: KubernetesApi, store: Store, reporter: Reporter, mayWrite: () => boolean) {
    this.#api = api
    this.#store = store
    this.#reporter = reporter
    this.#mayWrite = mayWrite
  }

  /** Call it after a compile, a change in the store, or a change of leader. */
  schedule(compiled = this.#compiled, delay = GATHER): void {
    this.#compiled = compiled
    this.#again = true
    if (this.#busy || !this.#mayWrite()) return
    this.#busy = true
    setTimeout(() => void this.#run(), delay).unref()
  }

  async #run(): Promise<void> {
    this.#again = false
    const fault = this.#compiled && (await this.#writeAll(this.#compiled))
    this.#busy = false
    this.#failures = fault ? this.#failures + 1 : 0
    if (fault) this.schedule(undefined, pauseAfter(this.#failures, fault))
    else if (this.#again) this.schedule()
  }

  /** Resolves to the last failure, if there was one. */
  async #writeAll(compiled: Compiled): Promise<unknown> {
    const statuses = compiled.statuses()
    const due: [Entry, Status][] = []
    for (const kind of ['GatewayClass', 'Gateway', 'BackendTLSPolicy', 'HTTPRoute'] as const) {
      for (const entry of this.#store.entries(kind)) {
        // An object that is newer than the compile has no status in it, and waits for the next.
        const status = entry.invalid ? statusOfInvalid(entry, compiled) : entry.resource && statuses.get(entry.resource)
        if (status && this.#settled.get(entry) !== status) due.push([entry, status])
      }
    }
    let fault: unknown
    let refusals = 0
    const queue = due.values()
    const work = async (): Promise<void> => {
      for (const [entry, status] of queue) {
        // A server that keeps refusing is left in peace until the pause is over.
        if (!this.#mayWrite() || refusals > CONCURRENCY) return
        try {
          await this.#write(entry, status, compiled.surroundings.options.gateway)
        } catch (error) {
          if (hasStatus(error, 404)) continue
          // After a conflict the watch brings the newer version, to which the next pass writes.
          if (!hasStatus(error, 409) && !hasStatus(error, 422)) refusals++
          reportError(this.#reporter, entry.kind, (fault = error))
        }
      }
    }
    await Promise.all(Array.from({ length: CONCURRENCY }, work))
    return fault
  }

  async #write(entry: Entry, wanted: Status, onlyGateway: string | undefined): Promise<void> {
    const { kind, apiVersion, resourceVersion } = entry
    const status = statusPatch(entry, wanted, onlyGateway, new Date().toISOString().replace(/\.\d+/, ''))
    if (status) {
      // With the resourceVersion, a change that someone else made meanwhile is a conflict, and is not overwritten.
      const body = { metadata: { resourceVersion }, status }
      await this.#api.json({
        verb: 'patch',
        resource: `${resourceNameOf(kind)}/status`,
        path: `${pathOf(kind, apiVersion, entry)}/status`,
        body,
      })
    }
    this.#settled.set(entry, wanted)
  }
}

/** A route that the API server took and we cannot, as one with a field of a later Gateway API. */
function statusOfInvalid({ kind, namespace = '', invalid }: Entry, { surroundings }: Compiled): Status | undefined {
  if (kind !== 'HTTPRoute' || !invalid) return undefined
  const conditions = [condition('Accepted', { reason: 'UnsupportedValue', message: invalid.message })]
  const ours = invalid.parentRefs.filter((ref) => surroundings.gateways.has(gatewayNameOf(ref, namespace) ?? ''))
  return { kind, parents: ours.map((ref) => ({ ref, conditions })) }
}
