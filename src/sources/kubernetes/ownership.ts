import { GATEWAY_GROUP } from '../../resources/common.js'
import type { Surroundings } from '../../compile/routes/routes.js'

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
): Ownership {
  return ({ group = GATEWAY_GROUP, kind = 'Gateway', namespace = '', name }) => {
    if (namespaces && !namespaces.includes(namespace)) return false
    if (options.gateway === undefined) return true
    if (group !== GATEWAY_GROUP) return false
    // What is not there, and a policy's missing route, is no one deployment's. They all say the same of it.
    const identity = `${String(kind)} ${namespace}/${name}`
    return parents.has(identity) || !catalog.has(identity)
  }
}
