import { GATEWAY_GROUP } from '../../resources/common.js'
import type { Surroundings } from '../../compile/routes/routes.js'
import type { Store } from './store.js'

export type Ownership = (ref: {
  group?: unknown
  kind?: unknown
  namespace: string | undefined
  name: string | undefined
}) => boolean

/**
 * Which parents in a status are this deployment's to write. Another Corsway may serve other Gateways or namespaces
 * under the same controller name.
 */
export function ownershipOf(
  { options, parents, catalog }: Surroundings,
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
    // What is not there, and a policy's missing route, is no one deployment's. They all say the same of it.
    if (kind !== 'Gateway' && kind !== 'ListenerSet') return true
    return parents.has(`${kind} ${namespace}/${name}`) || !store.get(kind, { namespace, name })
  }
}
