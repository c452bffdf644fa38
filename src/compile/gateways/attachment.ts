// Which listeners a route attaches to, and what its status says of each parent.
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { HttpRoute, ParentRef } from '../../resources/httproute.js'
import { identityOf } from '../../resources/kinds.js'
import type { Catalog } from '../catalog.js'
import type { Parent } from './gateways.js'
import type { CompiledListener } from './listeners.js'
import { admits } from './namespaces.js'
import { hostnamesIntersect } from '../../routing/host-map.js'
import type { CompiledRules } from '../routes/rules.js'
import { condition, type Fault, type StatusCondition } from '../status.js'

/** The Gateway or ListenerSet that a parentRef names, as `Gateway namespace/name`. Empty if it names another kind. */
export function parentIdOf({ group, kind, namespace, name }: ParentRef, routeNamespace: string): string {
  const ours = group === GATEWAY_GROUP && (kind === 'Gateway' || kind === 'ListenerSet')
  return ours ? `${kind} ${namespace ?? routeNamespace}/${name}` : ''
}

export function attach(route: HttpRoute, ref: ParentRef, parent: Parent, catalog: Catalog): CompiledListener[] | Fault {
  const name = identityOf(parent.resource)
  if (parent.listeners.length === 0)
    return { reason: 'NoMatchingParent', message: `${name} is not accepted; fix the problem that its status shows` }
  const { namespace } = route.metadata
  const named = parent.listeners.filter(
    ({ spec }) => (ref.sectionName ?? spec.name) === spec.name && (ref.port ?? spec.port) === spec.port,
  )
  if (named.length === 0) {
    const listeners = parent.listeners.map(({ spec }) => `${spec.name} (${spec.port})`).join(', ')
    return { reason: 'NoMatchingParent', message: `${name} has no such listener; name one of ${listeners}` }
  }
  const own = parent.resource.metadata.namespace
  const allowing = named.filter(
    ({ takesHttpRoutes, spec }) => takesHttpRoutes && admits(spec.allowedRoutes.namespaces, own, namespace, catalog),
  )
  if (allowing.length === 0) {
    const message = `no matching listener of ${name} allows HTTPRoutes from namespace ${namespace}; allow them in its allowedRoutes`
    return { reason: 'NotAllowedByListeners', message }
  }
  const { hostnames = [] } = route.spec
  const matching = allowing.filter(
    ({ spec }) => hostnames.length === 0 || hostnames.some((hostname) => hostnamesIntersect(hostname, spec.hostname)),
  )
  if (matching.length > 0) return matching
  const offered = allowing.map(({ spec }) => spec.hostname).join(', ')
  return {
    reason: 'NoMatchingListenerHostname',
    message: `${name} serves ${offered}; give the route a hostname that matches`,
  }
}

export function parentConditions(
  { rules, unsupported, unresolved }: CompiledRules,
  rejection?: Fault,
): StatusCondition[] {
  const [dropped] = unsupported
  const rejected = rejection ?? (unsupported.length === rules.length ? dropped : undefined)
  const conditions = [condition('Accepted', rejected), condition('ResolvedRefs', unresolved)]
  if (!dropped || rejected) return conditions
  const message = unsupported.map((fault) => fault.message).join('. ')
  return [...conditions, { type: 'PartiallyInvalid', status: 'True', reason: 'UnsupportedValue', message }]
}
