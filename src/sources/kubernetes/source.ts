import { createHash } from 'node:crypto'
import { once, setMaxListeners } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import { identityOf, isClusterScoped, isKind, type Resource } from '../../resources/kinds.js'
import { serviceOfSlice } from '../../compile/catalog.js'
import type { Compiled } from '../../compile/compile.js'
import type { Configuration, Source } from '../configuration.js'
import { KubernetesApi } from './api.js'
import { LeaderElection } from './lease.js'
import { ReferenceCounts } from './references.js'
import { fetchDeferred, Reflector } from './reflector.js'
import { backoffDelay, type Reporter, reportError } from './reporter.js'
import { StatusWriter } from './status-writer.js'
import { type Entry, Store } from './store.js'
import { UnservedGateways } from './unserved-gateways.js'
import { WATCHED } from './watched.js'

export interface KubernetesOptions {
  readonly kubeconfig: string | undefined
  /** `gateway`, `publishService` and `lease` are each `namespace/name`. */
  readonly gateway: string | undefined
  readonly publishService: string | undefined
  readonly lease: string | undefined
  /** The namespaces to watch. Undefined means all. */
  readonly namespaces?: readonly string[] | undefined
}

const ONLY_IF_REFERENCED = ['Service', 'Secret', 'ConfigMap']

/**
 * The source for `serve --kubernetes`. One Reflector for each kind and namespace fills a Store, and each relevant
 * change delivers a new configuration. Every replica does this independently. Only the leader writes status.
 */
export class KubernetesSource implements Source {
  readonly #api: KubernetesApi
  readonly #reporter: Reporter
  readonly #store: Store
  readonly #election: LeaderElection
  readonly #writer: StatusWriter
  /** Undefined without `--gateway`, since this process then serves every Gateway. */
  readonly #unserved: UnservedGateways | undefined
  readonly #abort = new AbortController()
  readonly #namespaces: readonly string[] | undefined
  /** The cluster's unreferenced Services, Secrets and ConfigMaps change constantly, and must not cause reloads. */
  readonly #referenced: ReferenceCounts
  #failedFetches = 0
  #running: Promise<unknown>[] = []
  #accept: ((configuration: Configuration) => Promise<void>) | undefined
  #delivering: Promise<void> | undefined
  #changed = false

  constructor({ kubeconfig, gateway, publishService, lease, namespaces }: KubernetesOptions, reporter: Reporter) {
    this.#api = new KubernetesApi(kubeconfig)
    this.#reporter = reporter
    this.#referenced = new ReferenceCounts(publishService ? [`Service ${publishService}`] : [])
    const implied = [gateway, publishService].flatMap((name) => name?.split('/')[0] ?? [])
    this.#namespaces = namespaces && [...new Set([...namespaces, ...implied])].sort()
    this.#store = new Store(
      reporter,
      (resource) => this.#affectsRouting(resource),
      (before, after) => this.#onChange(before, after),
    )
    // Deployments that serve different Gateways or namespaces each write status, so each gets its own Lease.
    const scope = this.#namespaces
      ? [createHash('sha256').update(this.#namespaces.join()).digest('hex').slice(0, 10)]
      : []
    const name = ['corsway', ...(gateway?.split('/') ?? scope)].join('.')
    this.#election = new LeaderElection(this.#api, reporter, lease ?? `${this.#api.namespace}/${name}`)
    this.#writer = new StatusWriter(
      this.#api,
      this.#store,
      reporter,
      this.#namespaces,
      () => this.#election.leading && !this.#abort.signal.aborted,
    )
    this.#unserved = gateway ? new UnservedGateways(this.#api, this.#store, reporter, gateway) : undefined
  }

  /**
   * Resolves when every kind has been listed and the first configuration is accepted, or when the source is stopped.
   */
  async start(accept: (configuration: Configuration) => Promise<void>): Promise<void> {
    const { signal } = this.#abort
    setMaxListeners(0, signal)
    const synced = Object.keys(WATCHED)
      .filter(isKind)
      .flatMap((kind) =>
        ((isClusterScoped(kind) ? undefined : this.#namespaces) ?? [undefined]).map(
          (namespace) => new Reflector(kind, namespace, this.#api, this.#store, this.#reporter, signal),
        ),
      )
      .map((reflector) => new Promise<void>((resolve) => this.#running.push(reflector.run(resolve))))
    await Promise.race([Promise.all(synced), once(signal, 'abort')])
    if (signal.aborted) return
    await accept(await this.#configuration())
    this.#accept = accept
    if (this.#changed) this.reload()
    // Join the election only after syncing: a replica that cannot sync must not keep the Lease from one that can.
    this.#running.push(this.#election.run(signal, () => this.#writer.schedule()))
    if (this.#unserved) this.#running.push(this.#unserved.run(signal, () => this.#election.leading))
  }

  reload(): void {
    this.#changed = true
    if (this.#accept) this.#delivering ??= this.#deliver(this.#accept)
  }

  served(compiled: Compiled): void {
    this.#writer.schedule(compiled)
  }

  async stop(): Promise<void> {
    this.#abort.abort()
    await Promise.allSettled([...this.#running, this.#delivering])
  }

  async #deliver(accept: (configuration: Configuration) => Promise<void>): Promise<void> {
    // Waiting for setImmediate batches the watch events that arrive together into one configuration.
    for (await setImmediate(); this.#changed && !this.#abort.signal.aborted; await setImmediate()) {
      await accept(await this.#configuration())
    }
    this.#delivering = undefined
  }

  async #configuration(): Promise<Configuration> {
    await this.#fetchDeferred()
    this.#store.dropUnused()
    this.#changed = false
    return {
      resources: this.#store.resources(),
      diagnostics: [],
      locate: (resource) => ({ file: identityOf(resource) }),
    }
  }

  /** Fetches the deferred Secrets and ConfigMaps that are now referenced, so that the next configuration has them. */
  async #fetchDeferred(): Promise<void> {
    const tried = new Set<Entry>()
    const isDue = (entry: Entry): boolean => this.#needsFetch(entry) && !tried.has(entry)
    for (let entry; (entry = [...this.#store.entries('Secret'), ...this.#store.entries('ConfigMap')].find(isDue));) {
      tried.add(entry)
      try {
        await fetchDeferred(entry, this.#api, this.#store, this.#abort.signal)
        this.#failedFetches = 0
      } catch (error) {
        reportError(this.#reporter, entry.kind, error)
        return void setTimeout(() => this.reload(), backoffDelay(this.#failedFetches++, error)).unref()
      }
    }
  }

  #needsFetch({ deferred, kind, namespace, name }: Entry): boolean {
    return deferred === true && this.#referenced.has(`${kind} ${namespace}/${name}`)
  }

  #onChange(before: Entry | undefined, after: Entry | undefined): void {
    this.#referenced.update(before?.resource, after?.resource)
    const changed =
      before?.resource !== after?.resource &&
      [before?.resource, after?.resource].some((one) => this.#affectsRouting(one))
    if (changed || (after && this.#needsFetch(after))) this.reload()
    else if (after?.status !== undefined || after?.invalid) this.#writer.schedule()
  }

  #affectsRouting(resource: Resource | undefined): boolean {
    if (resource?.kind === 'EndpointSlice') return this.#referenced.has(`Service ${serviceOfSlice(resource)}`)
    return (
      resource !== undefined &&
      (!ONLY_IF_REFERENCED.includes(resource.kind) || this.#referenced.has(identityOf(resource)))
    )
  }
}
