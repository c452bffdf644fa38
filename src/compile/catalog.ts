import { GATEWAY_GROUP } from '../resources/common.js'
import { type Kind, nameOf, type Resource, type ResourceOf } from '../resources/kinds.js'
import { append } from '../routing/lists.js'
import type { Fault } from './status.js'

/** Gateway API's tie-break: the oldest first, then by `namespace/name`. A resource with no timestamp is the newest. */
export function byAge(a: Resource, b: Resource): number {
  const { metadata: x } = a
  const { metadata: y } = b
  if (x.creationTimestamp !== y.creationTimestamp)
    return compare(x.creationTimestamp ?? '~', y.creationTimestamp ?? '~')
  return x.namespace === y.namespace ? compare(x.name, y.name) : compare(nameOf(a), nameOf(b))
}

function compare(x: string, y: string): number {
  return x < y ? -1 : x > y ? 1 : 0
}

export function serviceOfSlice({ metadata: { namespace, labels } }: ResourceOf<'EndpointSlice'>): string {
  return `${namespace}/${labels['kubernetes.io/service-name'] ?? ''}`
}

/** The object that makes a reference, as a ReferenceGrant's `from` describes it. */
export interface Referrer {
  readonly kind: Kind
  readonly namespace: string
}

const grantKey = (from: { kind: string; namespace: string }, namespace: string): string =>
  `${from.kind} ${from.namespace} ${namespace}`

/** The resources that routes and Gateways refer to, by kind and name. */
export class Catalog {
  readonly #byName = new Map<string, Resource>()
  readonly #byKind = new Map<Kind, Resource[]>()
  readonly #slices = new Map<string, ResourceOf<'EndpointSlice'>[]>()
  /** The ReferenceGrants by `grantKey`. What they permit is gathered when a reference first needs it. */
  readonly #grants = new Map<string, ResourceOf<'ReferenceGrant'>[]>()
  readonly #permitted = new Map<string, ReadonlySet<string>>()

  constructor(resources: readonly Resource[]) {
    for (const resource of resources) {
      this.#byName.set(`${resource.kind} ${nameOf(resource)}`, resource)
      append(this.#byKind, resource.kind, resource)
      if (resource.kind === 'EndpointSlice') append(this.#slices, serviceOfSlice(resource), resource)
      if (resource.kind !== 'ReferenceGrant') continue
      for (const from of resource.spec.from)
        if (from.group === GATEWAY_GROUP) append(this.#grants, grantKey(from, resource.metadata.namespace), resource)
    }
  }

  /** `name` is `namespace/name` for a kind that has a namespace. */
  get<K extends Kind>(kind: K, name: string): ResourceOf<K> | undefined {
    // The cast is safe: the key includes the kind.
    return this.#byName.get(`${kind} ${name}`) as ResourceOf<K> | undefined
  }

  /** `identity` is a kind and a name, as in `Gateway namespace/name`. */
  has(identity: string): boolean {
    return this.#byName.has(identity)
  }

  all<K extends Kind>(kind: K): readonly ResourceOf<K>[] {
    // The cast is safe: the key is the kind.
    return (this.#byKind.get(kind) ?? []) as ResourceOf<K>[]
  }

  slicesOf(service: string): readonly ResourceOf<'EndpointSlice'>[] {
    return this.#slices.get(service) ?? []
  }

  /** Returns a fault if the reference is to another namespace, and no ReferenceGrant there allows it. */
  forbids(
    from: Referrer,
    to: { kind: 'Service' | 'Secret' | 'ConfigMap'; namespace: string; name: string },
  ): Fault | undefined {
    if (from.namespace === to.namespace) return undefined
    const permitted = this.#permittedBy(grantKey(from, to.namespace))
    if (permitted.has(to.kind) || permitted.has(`${to.kind} ${to.name}`)) return undefined
    const message =
      `${to.kind} ${to.namespace}/${to.name} is in another namespace; ` +
      `add a ReferenceGrant in ${to.namespace} from kind ${from.kind} in ${from.namespace}`
    return { reason: 'RefNotPermitted', message }
  }

  /** Each entry is a core kind, or a kind and a name. */
  #permittedBy(key: string): ReadonlySet<string> {
    let permitted = this.#permitted.get(key)
    if (permitted) return permitted
    const targets = this.#grants.get(key)?.flatMap(({ spec }) => spec.to.filter(({ group }) => group === '')) ?? []
    permitted = new Set(targets.map(({ kind, name }) => (name === undefined ? kind : `${kind} ${name}`)))
    this.#permitted.set(key, permitted)
    return permitted
  }
}
