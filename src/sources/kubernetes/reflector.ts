// Lists one kind and then watches it, to keep the Store current, like a Reflector in client-go.
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { apiVersionsOf, type Kind } from '../../resources/kinds.js'
import { ApiError, hasStatus, type KubernetesApi } from './api.js'
import { backoffDelay, type Reporter, reportError } from './reporter.js'
import { apiObject, type Entry, type Store } from './store.js'
import { linesOf, readList } from './streams.js'
import { pathOf, resourceNameOf, WATCHED } from './watched.js'

const PAGE_SIZE = 500

/** The server is asked to end a watch after this many seconds, so a longer silence means a lost connection. */
const WATCH_SECONDS = 120

/** A watch that ends within this many milliseconds counts as a failure, and is reopened after a backoff. */
const MIN_HEALTHY_WATCH = 1000

/** The idle timeout of fetchDeferred(), in milliseconds. It is short because all other changes wait for that call. */
const DEFERRED_TIMEOUT = 5000

const page = z.object({ resourceVersion: z.string(), continue: z.string().optional() })

const event = z.discriminatedUnion('type', [
  z.object({ type: z.enum(['ADDED', 'MODIFIED', 'DELETED']), object: apiObject }),
  z.object({ type: z.literal('BOOKMARK'), object: z.object({ metadata: z.object({ resourceVersion: z.string() }) }) }),
  z.object({
    type: z.literal('ERROR'),
    object: z.object({ code: z.number().default(500), message: z.string().default('') }),
  }),
])

export class Reflector {
  readonly #kind: Kind
  /** Undefined means all namespaces. */
  readonly #namespace: string | undefined
  readonly #api: KubernetesApi
  readonly #store: Store
  readonly #reporter: Reporter
  readonly #signal: AbortSignal
  #apiVersion = ''
  /** The version from which the watch resumes. Undefined when the kind must be listed again. */
  #resourceVersion: string | undefined

  constructor(
    kind: Kind,
    namespace: string | undefined,
    api: KubernetesApi,
    store: Store,
    reporter: Reporter,
    signal: AbortSignal,
  ) {
    this.#kind = kind
    this.#namespace = namespace
    this.#api = api
    this.#store = store
    this.#reporter = reporter
    this.#signal = signal
  }

  /** Runs until the signal aborts. Calls `onSynced` whenever the store has every object of this kind. */
  async run(onSynced: () => void): Promise<void> {
    const kind = this.#kind
    for (let failures = 0; !this.#signal.aborted;) {
      let began = Infinity
      let fault: unknown
      try {
        this.#resourceVersion ??= await this.#list()
        onSynced()
        began = performance.now()
        await this.#watch()
      } catch (error) {
        if (this.#signal.aborted) return
        fault = error
        // The watch can resume after a lost connection, a 401 or a 429. Any other error needs a new list.
        const canResume =
          error instanceof ApiError ? [401, 429].includes(error.status) : !(error instanceof SyntaxError)
        if (!canResume) this.#resourceVersion = undefined
        if (hasStatus(error, 404) && WATCHED[kind].optional) onSynced()
        else reportError(this.#reporter, kind, error)
        // The RBAC role of release 0.1.0 cannot list ListenerSets, and a gateway with that role must still start.
        if (hasStatus(error, 403) && kind === 'ListenerSet') onSynced()
      }
      const healthy = performance.now() - began > MIN_HEALTHY_WATCH
      if (healthy) failures = 0
      if (!healthy || fault)
        await sleep(backoffDelay(failures++, fault), null, { signal: this.#signal }).catch(() => undefined)
    }
  }

  async #list(): Promise<string> {
    for (const apiVersion of apiVersionsOf(this.#kind)) {
      this.#apiVersion = apiVersion
      try {
        return await this.#listPages()
      } catch (error) {
        if (!hasStatus(error, 404)) throw error
      }
    }
    // The CRD is gone, so drop its objects. A stale ReferenceGrant, for example, would go on granting access.
    if (WATCHED[this.#kind].optional) this.#store.replace(this.#kind, this.#namespace, [])
    throw new ApiError(404, `the cluster has no ${resourceNameOf(this.#kind)}; install Gateway API's CRDs`)
  }

  async #listPages(): Promise<string> {
    const entries: Entry[] = []
    for (let next = ''; ;) {
      const body = await this.#api.open(this.#call('list', { limit: PAGE_SIZE, continue: next }), this.#signal)
      const keep = (item: unknown): number =>
        entries.push(this.#store.read(this.#kind, this.#apiVersion, read(apiObject, item)))
      const metadata = read(page, await readList(body, keep))
      next = metadata.continue ?? ''
      if (next !== '') continue
      this.#store.replace(this.#kind, this.#namespace, entries)
      return metadata.resourceVersion
    }
  }

  async #watch(): Promise<void> {
    const query = {
      watch: true,
      allowWatchBookmarks: true,
      timeoutSeconds: WATCH_SECONDS,
      resourceVersion: this.#resourceVersion,
    }
    const body = await this.#api.open(
      { ...this.#call('watch', query), timeout: (WATCH_SECONDS + 15) * 1000 },
      this.#signal,
    )
    try {
      for await (const line of linesOf(body)) {
        const change = read(event, JSON.parse(line))
        if (change.type === 'ERROR')
          throw new ApiError(change.object.code, `watch ${resourceNameOf(this.#kind)}: ${change.object.message}`)
        if (change.type === 'DELETED') this.#store.delete(this.#kind, change.object)
        else if (change.type !== 'BOOKMARK')
          this.#store.put(this.#store.read(this.#kind, this.#apiVersion, change.object))
        this.#resourceVersion = change.object.metadata.resourceVersion
      }
    } finally {
      body.destroy()
    }
  }

  #call(
    verb: 'list' | 'watch',
    query: Record<string, string | number | boolean | undefined>,
  ): Parameters<KubernetesApi['open']>[0] {
    const all = Object.entries({ ...query, fieldSelector: WATCHED[this.#kind].fieldSelector })
    const search = new URLSearchParams(
      all.flatMap(([name, value]): [string, string][] => (value ? [[name, String(value)]] : [])),
    )
    return {
      verb,
      resource: resourceNameOf(this.#kind),
      path: `${pathOf(this.#kind, this.#apiVersion, { namespace: this.#namespace })}?${search.toString()}`,
    }
  }
}

/** Fetches an object whose content the store dropped. It lists by name, so that the role needs no `get` verb. */
export async function fetchDeferred(
  entry: Entry,
  api: KubernetesApi,
  store: Store,
  signal: AbortSignal,
): Promise<void> {
  const { kind, apiVersion, namespace, name } = entry
  const search = new URLSearchParams({ fieldSelector: `metadata.name=${name}` }).toString()
  const path = `${pathOf(kind, apiVersion, { namespace })}?${search}`
  await readList(
    await api.open({ verb: 'list', resource: resourceNameOf(kind), path, timeout: DEFERRED_TIMEOUT }, signal),
    (item) => {
      const object = read(apiObject, item)
      // The watch may have brought a newer one meanwhile.
      if (store.get(kind, object.metadata) === entry) store.put(store.read(kind, apiVersion, object))
    },
  )
}

function read<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  throw new SyntaxError(`the API server sent something unexpected, at ${result.error.issues[0]?.path.join('.')}`)
}
