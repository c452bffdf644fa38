// Collects the Kubernetes status of each resource from a compiled configuration.
import { GATEWAY_GROUP } from '../resources/common.js'
import { backendRefsOf, type ParentRef } from '../resources/httproute.js'
import type { Resource } from '../resources/kinds.js'
import { targetsOf } from './routes/backend-tls.js'
import { gatewayStatuses } from './gateways/gateway-status.js'
import { NO_PARAMETERS } from './gateways/gateways.js'
import type { CompiledListener } from './gateways/listeners.js'
import type { CompiledRoute, CompileContext } from './routes/routes.js'
import { condition, CONTROLLER_NAME, type Status } from './status.js'

/** The status of each resource that Corsway is the controller of. policies/policy-status.ts adds the CORSPolicies. */
export function statusesOf(
  routes: readonly CompiledRoute[],
  { catalog, gateways, tlsPolicies }: CompileContext,
  attached: ReadonlyMap<CompiledListener, CompiledRoute[]>,
): Map<Resource, Status> {
  const statuses = new Map<Resource, Status>()
  for (const resource of catalog.all('GatewayClass')) {
    if (resource.spec.controllerName !== CONTROLLER_NAME) continue
    const conditions = [condition('Accepted', resource.spec.parametersRef && NO_PARAMETERS)]
    statuses.set(resource, { kind: 'GatewayClass', conditions })
  }
  // A route with no valid rule still answers 500, but it is not accepted, so attachedRoutes does not count it.
  const isAccepted = ({ status }: CompiledRoute): boolean =>
    status.parents.some(({ conditions }) => conditions[0]?.status === 'True')
  for (const gateway of gateways.values()) {
    const count = (listener: CompiledListener): number => attached.get(listener)?.filter(isAccepted).length ?? 0
    for (const [resource, status] of gatewayStatuses(gateway, count)) statuses.set(resource, status)
  }
  for (const { resource, status } of routes) statuses.set(resource, status)

  if (tlsPolicies.all.length === 0) return statuses
  const users = Array.from(gateways.values(), ({ resource: { metadata }, allListeners }) => {
    const ref: ParentRef = { group: GATEWAY_GROUP, kind: 'Gateway', namespace: metadata.namespace, name: metadata.name }
    const authServers = allListeners.flatMap(({ auths }) =>
      auths.map(({ backend }) => backend.name.replace(/:\d+$/, '')),
    )
    const routes = [...new Set(allListeners.flatMap((listener) => attached.get(listener) ?? []))]
    return { ref, services: new Set([...authServers, ...routes.flatMap(servicesOf)]) }
  })
  for (const { resource, rejected, unresolved } of tlsPolicies.all) {
    const conditions = [condition('Accepted', rejected), condition('ResolvedRefs', unresolved)]
    const ancestors = users.filter(({ services }) => targetsOf(resource).some(({ service }) => services.has(service)))
    statuses.set(resource, { kind: 'BackendTLSPolicy', parents: ancestors.map(({ ref }) => ({ ref, conditions })) })
  }
  return statuses
}

function servicesOf({ resource }: CompiledRoute): string[] {
  return backendRefsOf(resource).map(({ namespace = resource.metadata.namespace, name }) => `${namespace}/${name}`)
}
