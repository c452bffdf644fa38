// Builds the patch for an object's status, by merging the status from `compile()` into the one in the cluster. Other
// controllers' entries and conditions are kept.
import { isDeepStrictEqual } from 'node:util'
import { z } from 'zod'
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { CompileContext } from '../../compile/routes/routes.js'
import { CONTROLLER_NAME, HOSTNAMES_CLOSED, type Status, type StatusCondition } from '../../compile/status.js'
import { SUPPORTED_FEATURES } from './features.js'
import type { Entry, Store } from './store.js'

/** The CRDs' limits. */
const MAX_MESSAGE = 32_768
const MAX_ENTRIES = { parents: 32, ancestors: 16, addresses: 16, conditions: 8 }

const conditions = z
  .array(z.looseObject({ type: z.string(), status: z.string(), lastTransitionTime: z.string() }))
  .default([])
const reference = z.looseObject({ name: z.string(), namespace: z.string().optional() })
const parents = z
  .array(
    z.looseObject({
      controllerName: z.string(),
      parentRef: reference.optional(),
      ancestorRef: reference.optional(),
      conditions,
    }),
  )
  .default([])
const written = z.looseObject({
  conditions,
  listeners: z.array(z.looseObject({ name: z.string(), conditions })).default([]),
  parents,
  ancestors: parents,
})

/** The condition types that Corsway sets or clears. Any other type belongs to another controller, and is kept. */
const OUR_CONDITIONS = [
  'Accepted',
  'Programmed',
  'ResolvedRefs',
  'Conflicted',
  'PartiallyInvalid',
  'OverlappingTLSConfig',
  'InsecureFrontendValidationMode',
  HOSTNAMES_CLOSED,
]

/** The fields of `status` to write. Undefined if the status is already current, or cannot be parsed. */
export function statusPatch(entry: Entry, wanted: Status, owns: Ownership, now: string): object | undefined {
  const current = written.safeParse(entry.status ?? {}).data
  if (!current) return undefined
  const merge = (ours: readonly StatusCondition[], before: z.output<typeof conditions> = []): object[] =>
    [
      ...ours.map(({ type, status, reason, message }) => ({
        type,
        status,
        reason,
        message: message.slice(0, MAX_MESSAGE).replace(/[\ud800-\udbff]$/, ''),
        observedGeneration: entry.generation,
        lastTransitionTime: before.find((old) => old.type === type && old.status === status)?.lastTransitionTime ?? now,
      })),
      ...before.filter(({ type }) => !OUR_CONDITIONS.includes(type)),
    ].slice(0, MAX_ENTRIES.conditions)

  let patch: Record<string, readonly object[] | number>
  if (wanted.kind === 'GatewayClass') {
    const supportedFeatures = SUPPORTED_FEATURES.map((name) => ({ name }))
    patch = { conditions: merge(wanted.conditions, current.conditions), supportedFeatures }
  } else if (wanted.kind === 'Gateway' || wanted.kind === 'ListenerSet') {
    const listeners = wanted.listeners.map((listener) => ({
      ...listener,
      conditions: merge(listener.conditions, current.listeners.find(({ name }) => name === listener.name)?.conditions),
    }))
    patch = { conditions: merge(wanted.conditions, current.conditions), listeners }
    if (wanted.kind === 'Gateway') {
      patch.addresses = wanted.addresses.slice(0, MAX_ENTRIES.addresses)
      // An older CRD prunes this field. Always writing it would make the status differ, and be rewritten, forever.
      if (wanted.attachedListenerSets > 0 || 'attachedListenerSets' in current)
        patch.attachedListenerSets = wanted.attachedListenerSets
    }
  } else {
    const [field, key] =
      wanted.kind === 'HTTPRoute' ? (['parents', 'parentRef'] as const) : (['ancestors', 'ancestorRef'] as const)
    const isOurs = ({ controllerName, [key]: ref }: (typeof current.parents)[number]): boolean =>
      controllerName === CONTROLLER_NAME &&
      owns({ ...ref, name: ref?.name, namespace: ref?.namespace ?? entry.namespace })
    const unplaced = [...wanted.parents]
    const place = (at: number, before?: z.output<typeof conditions>): object[] =>
      unplaced.splice(at, 1).map(({ ref, conditions }) => ({
        [key]: ref,
        controllerName: CONTROLLER_NAME,
        conditions: merge(conditions, before),
      }))
    // Each entry keeps its position. Otherwise two controllers could reorder each other's entries forever.
    const list = current[field].flatMap((parent) => {
      if (!isOurs(parent)) return [parent]
      const at = unplaced.findIndex(({ ref }) => isDeepStrictEqual(ref, parent[key]))
      return at < 0 ? [] : place(at, parent.conditions)
    })
    while (unplaced.length > 0 && list.length < MAX_ENTRIES[field]) list.push(...place(0))
    patch = { [field]: list }
  }
  return Object.entries(patch).every(([field, value]) => isDeepStrictEqual(value, current[field] ?? []))
    ? undefined
    : patch
}

export type Ownership = (ref: {
  group?: unknown
  kind?: unknown
  namespace: string | undefined
  name: string | undefined
}) => boolean

/**
 * Returns a test for whether this deployment owns a parent's entry in a status. Another Corsway deployment may serve
 * other Gateways or namespaces under the same controller name.
 */
export function ownershipOf(
  { options, parents, catalog }: CompileContext,
  namespaces: readonly string[] | undefined,
  store: Pick<Store, 'get'>,
): Ownership {
  const isWatched = (namespace: string): boolean => namespaces?.includes(namespace) ?? true
  return ({ group = GATEWAY_GROUP, kind = 'Gateway', namespace = '', name = '' }) => {
    if (!isWatched(namespace)) return false
    if (options.gateway === undefined) {
      const set = kind === 'ListenerSet' ? catalog.get(kind, `${namespace}/${name}`) : undefined
      return isWatched(set?.spec.parentRef.namespace ?? namespace)
    }
    if (group !== GATEWAY_GROUP) return false
    // No single deployment owns the entry for a missing parent, or for a policy's missing route. Each may write it,
    // since all write the same status.
    if (kind !== 'Gateway' && kind !== 'ListenerSet') return true
    return parents.has(`${kind} ${namespace}/${name}`) || !store.get(kind, { namespace, name })
  }
}
