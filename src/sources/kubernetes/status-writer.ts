import type { ParentRef } from '../../resources/httproute.js'
import { parentIdOf } from '../../compile/gateways/attachment.js'
import type { Compiled } from '../../compile/compile.js'
import { condition, type ParentStatus, type Status } from '../../compile/status.js'
import { hasStatus, type KubernetesApi } from './api.js'
import { backoffDelay, type Reporter, reportError } from './reporter.js'
import { type Ownership, ownershipOf, statusPatch } from './status.js'
import type { Entry, Store } from './store.js'
import { pathOf, resourceNameOf } from './watched.js'

/**
 * Milliseconds between a change and its status writes. The new routing table goes live first, and a burst of new routes
 * causes only one write to their Gateway.
 */
const DEBOUNCE = 50

/** The most status writes in flight at once. */
const CONCURRENCY = 4

/**
 * After this many failed writes in one pass, the API server is probably at fault, and all writes pause for about 1 s.
 */
const MAX_FAILURES_PER_PASS = 10

/** Reconciles each object's status with the latest compile, while `mayWrite` returns true. */
export class StatusWriter {
  readonly #api: KubernetesApi
  readonly #store: Store
  readonly #reporter: Reporter
  readonly #namespaces: readonly string[] | undefined
  readonly #mayWrite: () => boolean
  /** For each version of an object, the status that was written to it or found to be current. */
  readonly #settled = new WeakMap<Entry, Status>()
  /** The backoff state of each object whose write has failed. */
  readonly #retries = new WeakMap<Entry, { readonly failures: number; waiting: boolean }>()
  #compiled: Compiled | undefined
  /** A pass over all objects is scheduled or running. `#again` asks for another pass after it. */
  #busy = false
  #again = false

  constructor(
    api: KubernetesApi,
    store: Store,
    reporter: Reporter,
    namespaces: readonly string[] | undefined,
    mayWrite: () => boolean,
  ) {
    this.#api = api
    this.#store = store
    this.#reporter = reporter
    this.#namespaces = namespaces
    this.#mayWrite = mayWrite
  }

  /** Call it after a compile, a change in the store, or a change of leader. */
  schedule(compiled = this.#compiled, delay = DEBOUNCE): void {
    this.#compiled = compiled
    this.#again = true
    if (this.#busy || !this.#mayWrite()) return
    this.#busy = true
    setTimeout(() => void this.#run(), delay).unref()
  }

  async #run(): Promise<void> {
    this.#again = false
    const pause = this.#compiled && (await this.#writeAll(this.#compiled))
    this.#busy = false
    if (pause || this.#again) this.schedule(undefined, pause)
  }

  /** Writes each outdated status. Resolves to a delay in milliseconds if all writes must back off. */
  async #writeAll(compiled: Compiled): Promise<number | undefined> {
    const statuses = compiled.statuses()
    const due: [Entry, Status][] = []
    for (const kind of [
      'GatewayClass',
      'Gateway',
      'ListenerSet',
      'BackendTLSPolicy',
      'CORSPolicy',
      'HTTPRoute',
    ] as const) {
      for (const entry of this.#store.entries(kind)) {
        // An object that changed after this compile has no entry in `statuses`, and waits for the next compile.
        const ofResource = entry.resource && statuses.get(entry.resource)
        const status = entry.invalid ? statusOfInvalid(entry, ofResource, compiled) : ofResource
        if (status && this.#settled.get(entry) !== status && !this.#retries.get(entry)?.waiting)
          due.push([entry, status])
      }
    }
    // Write objects with the fewest failures first, so that one that always fails, as under an admission policy, does
    // not delay the others.
    const failuresOf = (entry: Entry): number => this.#retries.get(entry)?.failures ?? 0
    const queue = due.sort(([a], [b]) => failuresOf(a) - failuresOf(b)).values()
    let failedWrites = 0
    let pause: number | undefined
    const work = async (): Promise<void> => {
      for (const [entry, status] of queue) {
        if (!this.#mayWrite() || pause !== undefined) return
        try {
          await this.#write(entry, status, ownershipOf(compiled.context, this.#namespaces, this.#store))
        } catch (error) {
          if (hasStatus(error, 404)) continue
          reportError(this.#reporter, entry.kind, error)
          // The backoff is for this version only. After a 409, the watch delivers a newer one, which is written at
          // once.
          this.#retryLater(entry, failuresOf(entry), error)
          if (++failedWrites >= MAX_FAILURES_PER_PASS || hasStatus(error, 429)) pause = backoffDelay(3, error)
        }
      }
    }
    await Promise.all(Array.from({ length: CONCURRENCY }, work))
    return pause
  }

  #retryLater(entry: Entry, failures: number, error: unknown): void {
    const retry = { failures: failures + 1, waiting: true }
    this.#retries.set(entry, retry)
    const wake = (): void => {
      retry.waiting = false
      this.schedule()
    }
    setTimeout(wake, backoffDelay(failures, error)).unref()
  }

  async #write(entry: Entry, wanted: Status, owns: Ownership): Promise<void> {
    const { kind, apiVersion, resourceVersion } = entry
    const status = statusPatch(entry, wanted, owns, new Date().toISOString().replace(/\.\d+/, ''))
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

/** The status of an object that Corsway cannot parse, such as one with a field from a later Gateway API version. */
function statusOfInvalid(entry: Entry, ofResource: Status | undefined, { context }: Compiled): Status | undefined {
  const { kind, namespace = '', invalid: { message = '', parentRefs = [] } = {} } = entry
  const notAccepted = (reason: string, refs: readonly ParentRef[]): ParentStatus[] =>
    refs.map((ref) => ({ ref, conditions: [condition('Accepted', { reason, message })] }))
  if (ofResource?.kind === 'BackendTLSPolicy' || ofResource?.kind === 'CORSPolicy') {
    return {
      ...ofResource,
      parents: notAccepted(
        'Invalid',
        ofResource.parents.map(({ ref }) => ref),
      ),
    }
  }
  const ours = parentRefs.filter((ref) => context.parents.has(parentIdOf(ref, namespace)))
  return kind === 'HTTPRoute' ? { kind, parents: notAccepted('UnsupportedValue', ours) } : undefined
}
