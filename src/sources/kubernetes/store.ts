// The local cache of the cluster's objects, like an informer's store in client-go. Objects are parsed on the way in.
import { isDeepStrictEqual } from 'node:util'
import { z } from 'zod'
import { formatPath } from '../../resources/diagnostic.js'
import type { ParentRef } from '../../resources/httproute.js'
import { isClusterScoped, type Kind, KINDS, type Resource } from '../../resources/kinds.js'
import { parseWithoutCompiling } from '../../resources/parse.js'
import type { Reporter } from './reporter.js'
import { failClosedFallback } from './fail-closed.js'

export const apiObject = z.looseObject({
  metadata: z.looseObject({
    name: z.string(),
    namespace: z.string().optional(),
    uid: z.string().optional(),
    generation: z.number().optional(),
    resourceVersion: z.string(),
  }),
})

export type ApiObject = z.output<typeof apiObject>

/** The latest known version of one object. */
export interface Entry extends Pick<
  ApiObject['metadata'],
  'name' | 'namespace' | 'uid' | 'generation' | 'resourceVersion'
> {
  readonly kind: Kind
  readonly apiVersion: string
  /** The object's current status in the cluster. Kept only for the kinds whose status Corsway writes. */
  readonly status: unknown
  /**
   * The last version that parsed, or else the fail-closed fallback. It stays the same object until a field that Corsway
   * reads changes.
   */
  readonly resource: Resource | undefined
  /** The content was dropped because it is large and unreferenced. It must be fetched before it can be used. */
  readonly deferred?: boolean
  /** Set if this version does not parse: the error, and the parents under which the status reports it. */
  readonly invalid:
    | { readonly message: string; readonly parentRefs: readonly ParentRef[]; readonly lastGood: Resource | undefined }
    | undefined
}

/** An unreferenced Secret or CA bundle is cached only if its data has at most this many characters. */
const MAX_UNREFERENCED_SIZE = 8192

const DEFERRED = { resource: undefined, invalid: undefined, deferred: true }

const keyOf = (kind: Kind, { namespace, name }: { namespace?: string | undefined; name: string }): string =>
  isClusterScoped(kind) ? name : `${namespace}/${name}`

export class Store {
  readonly #byKind = new Map(Object.keys(KINDS).map((kind) => [kind, new Map<string, Entry>()]))
  readonly #reporter: Reporter
  readonly #onChange: (before: Entry | undefined, after: Entry | undefined) => void

  readonly #isUsed: (resource: Resource) => boolean

  constructor(
    reporter: Reporter,
    isUsed: (resource: Resource) => boolean,
    onChange: (before: Entry | undefined, after: Entry | undefined) => void,
  ) {
    this.#reporter = reporter
    this.#isUsed = isUsed
    this.#onChange = onChange
  }

  entries(kind: Kind): Iterable<Entry> {
    return this.#byKind.get(kind)?.values() ?? []
  }

  get(kind: Kind, object: Pick<Entry, 'namespace' | 'name'>): Entry | undefined {
    return this.#byKind.get(kind)?.get(keyOf(kind, object))
  }

  resources(): Resource[] {
    const resources = []
    for (const entries of this.#byKind.values())
      for (const { resource } of entries.values()) if (resource) resources.push(resource)
    return resources
  }

  /** Parses an object, without storing it yet. */
  read(kind: Kind, apiVersion: string, object: ApiObject): Entry {
    const { name, namespace, uid, generation, resourceVersion } = object.metadata
    const known = this.get(kind, object.metadata)
    const before = known?.uid === uid ? known : undefined
    if (before?.resourceVersion === resourceVersion && !before.deferred) return before
    const status = KINDS[kind].group.startsWith('gateway.') ? object.status : undefined
    const entry = { kind, apiVersion, name, namespace, uid, generation, resourceVersion, status }
    if (before && kind === 'HTTPRoute' && generation !== undefined && before.generation === generation)
      return { ...before, ...entry }

    // Pass on only the metadata that Corsway reads, so that a field added by a later Kubernetes is no error.
    const { creationTimestamp, labels } = object.metadata
    const metadata = { name, namespace, generation, creationTimestamp, labels }
    const parsed = parseWithoutCompiling({ ...object, apiVersion, kind, metadata })
    if (parsed.outcome === 'valid') {
      if (this.#isLargeAndUnused(parsed.resource)) return { ...entry, ...DEFERRED }
      // A cluster has many ConfigMaps, and Corsway uses only those with a CA bundle.
      const useless = parsed.resource.kind === 'ConfigMap' && parsed.resource.data?.['ca.crt'] === undefined
      const resource = isDeepStrictEqual(before?.resource, parsed.resource) ? before?.resource : parsed.resource
      return { ...entry, resource: useless ? undefined : resource, invalid: undefined }
    }
    const problems = parsed.outcome === 'invalid' ? parsed.problems : []
    const { parentRefs, closedPolicy } = failClosedFallback({ apiVersion, kind, metadata }, object.spec)
    let lastGood = before?.invalid ? before.invalid.lastGood : before?.resource
    // If the targets have changed, use the fallback: the last good version would leave a new target unprotected.
    if (
      closedPolicy &&
      lastGood?.kind === closedPolicy.kind &&
      !isDeepStrictEqual(lastGood.spec.targetRefs, closedPolicy.spec.targetRefs)
    ) {
      lastGood = undefined
    }
    const faults = problems.map(({ path, message }) => `${formatPath(path)}: ${message}`).join('. ')
    const message = `${faults}. For now ${lastGood ? 'its last good version is still served' : 'it is not served'}`
    this.#reporter.onError(kind, 'invalid-object')
    this.#reporter.log.warn(
      { kind, cause: 'invalid-object' },
      `${kind} ${keyOf(kind, entry)} does not parse. ${message}`,
    )
    return { ...entry, resource: lastGood ?? closedPolicy, invalid: { message, parentRefs, lastGood } }
  }

  put(entry: Entry): void {
    const before = this.get(entry.kind, entry)
    this.#byKind.get(entry.kind)?.set(keyOf(entry.kind, entry), entry)
    if (before !== entry) this.#onChange(before, entry)
  }

  delete(kind: Kind, { metadata }: { metadata: Pick<Entry, 'namespace' | 'name'> }): void {
    const before = this.get(kind, metadata)
    if (this.#byKind.get(kind)?.delete(keyOf(kind, metadata))) this.#onChange(before, undefined)
  }

  replace(kind: Kind, namespace: string | undefined, entries: readonly Entry[]): void {
    const present = new Set(entries.map((entry) => keyOf(kind, entry)))
    for (const metadata of [...this.entries(kind)])
      if ((namespace ?? metadata.namespace) === metadata.namespace && !present.has(keyOf(kind, metadata)))
        this.delete(kind, { metadata })
    for (const entry of entries) this.put(entry)
  }

  /** Drops the content of each large Secret and ConfigMap that has lost its last referrer. */
  dropUnused(): void {
    for (const kind of ['Secret', 'ConfigMap'] as const)
      for (const entry of this.entries(kind))
        if (entry.resource && this.#isLargeAndUnused(entry.resource)) this.put({ ...entry, ...DEFERRED })
  }

  #isLargeAndUnused(resource: Resource): boolean {
    const values = 'data' in resource ? Object.values(resource.data ?? {}) : []
    const size = values.reduce((sum, value = '') => sum + value.length, 0)
    return size > MAX_UNREFERENCED_SIZE && !this.#isUsed(resource)
  }
}
