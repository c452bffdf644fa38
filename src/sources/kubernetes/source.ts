import { once, setMaxListeners } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import { backendRefsOf } from '../../resources/httproute.js'
import { identityOf, isKind, nameOf, type Resource } from '../../resources/kinds.js'
import { serviceOfSlice } from '../../compile/catalog.js'
import type { Compiled } from '../../compile/compile.js'
import type { Configuration, Source } from '../configuration.js'
import { KubernetesApi } from './api.js'
import { Election } from './lease.js'
import { Reflector } from './reflector.js'
import type { Reporter } from './reporter.js'
import { StatusWriter } from './status-writer.js'
import { type Entry, Store } from './store.js'
import { WATCHED } from './watched.js'

export interface KubernetesOptions {
  readonly kubeconfig: string | undefined
  /** `namespace/name`, as are the next two. */
  readonly gateway: string | undefined
  readonly publishService: string | undefined
  readonly lease: string | undefined
}

/** A cluster's resources, watched. Each replica has one of these, and needs no other replica. */
export class KubernetesSource implements Source {
  readonly #api: KubernetesApi
  readonly #reporter: Reporter
  readonly #store: Store
  readonly #election: Election
  readonly #writer: StatusWriter
  readonly #abort = new AbortController()
  /** The Services that a route has named since the start. A cluster's others change all day, to no effect here. */
  readonly #named = new Set<string | undefined>()
  #running: Promise<unknown>[] = []
  #accept: ((configuration: Configuration) => Promise<void>) | undefined
  #delivering: Promise<void> | undefined
  #changed = false

  constructor({ kubeconfig, gateway, publishService, lease }: KubernetesOptions, reporter: Reporter) {
    this.#api = new KubernetesApi(kubeconfig)
    this.#reporter = reporter
    this.#named.add(publishService)
    this.#store = new Store(reporter, (before, after) => this.#onChange(before, after))
    // Deployments that serve different Gateways each need a writer.
    const name = ['corsway', ...(gateway?.split('/') ?? [])].join('.')
    this.#election = new Election(this.#api, reporter, lease ?? `${this.#api.namespace}/${name}`)
    this.#writer = new StatusWriter(
      this.#api,
      this.#store,
      reporter,
      () => this.#election.leading && !this.#abort.signal.aborted,
    )
  }

  /** Resolves when every kind has been listed and that set is served, or when the source is stopped. */
  async start(accept: (configuration: Configuration) => Promise<void>): Promise<void> {
    const { signal } = this.#abort
    setMaxListeners(0, signal)
    const synced = Object.keys(WATCHED)
      .filter(isKind)
      .map((kind) => new Reflector(kind, this.#api, this.#store, this.#reporter, signal))
      .map((reflector) => new Promise<void>((resolve) => this.#running.push(reflector.run(resolve))))
    await Promise.race([Promise.all(synced), once(signal, 'abort')])
    if (signal.aborted) return
    this.#changed = false
    await accept(this.#configuration())
    this.#accept = accept
    if (this.#changed) this.reload()
    // Only now: a replica that cannot sync must not keep the Lease from one that can.
    this.#running.push(this.#election.run(signal, () => this.#writer.schedule()))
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
    // The events that arrive together make one configuration.
    for (await setImmediate(); this.#changed && !this.#abort.signal.aborted; await setImmediate()) {
      this.#changed = false
      await accept(this.#configuration())
    }
    this.#delivering = undefined
  }

  #configuration(): Configuration {
    return {
      resources: this.#store.resources(),
      diagnostics: [],
      locate: (resource) => ({ file: identityOf(resource) }),
    }
  }

  #onChange(before: Entry | undefined, after: Entry | undefined): void {
    const route = after?.resource?.kind === 'HTTPRoute' ? after.resource : undefined
    for (const { namespace = route?.metadata.namespace, name } of route ? backendRefsOf(route) : [])
      this.#named.add(`${namespace}/${name}`)
    if (before?.resource !== after?.resource && [before?.resource, after?.resource].some((one) => this.#matters(one)))
      this.reload()
    else if (after?.status !== undefined || after?.invalid) this.#writer.schedule()
  }

  #matters(resource: Resource | undefined): boolean {
    if (resource?.kind === 'Service') return this.#named.has(nameOf(resource))
    return resource?.kind === 'EndpointSlice' ? this.#named.has(serviceOfSlice(resource)) : resource !== undefined
  }
}
