// Which listeners a route attaches to, and what its status says of each parent.
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { LabelSelector } from '../../resources/gateway.js'
import type { HttpRoute, ParentRef } from '../../resources/httproute.js'
import { nameOf } from '../../resources/kinds.js'
import type { Catalog } from '../catalog.js'
import type { CompiledGateway, CompiledListener } from './gateways.js'
import { hostnamesIntersect } from '../../routing/host-map.js'
import type { CompiledRules } from '../routes/rules.js'
import { condition, type Fault, type StatusCondition } from '../status.js'

/** The `namespace/name` of the Gateway that a parentRef names, if it names one. */
export function gatewayNameOf({ group, kind, namespace, name }: ParentRef, routeNamespace: string): string | undefined {
  return group === GATEWAY_GROUP && kind === 'Gateway' ? `${namespace ?? routeNamespace}/${name}` : undefined
}

export function attach(
  route: HttpRoute,
  ref: ParentRef,
  gateway: CompiledGateway,
  catalog: Catalog,
): CompiledListener[] | Fault {
  const name = nameOf(gateway.resource)
  const { namespace } = route.metadata
  const named = gateway.listeners.filter(
    ({ spec }) => (ref.sectionName ?? spec.name) === spec.name && (ref.port ?? spec.port) === spec.port,
  )
  if (named.length === 0) {
    const listeners = gateway.listeners.map(({ spec }) => `${spec.name} (${spec.port})`).join(', ')
    return { reason: 'NoMatchingParent', message: `Gateway ${name} has no such listener; name one of ${listeners}` }
  }
  const allowing = named.filter(({ takesHttpRoutes, spec }) => {
    const { from, selector } = spec.allowedRoutes.namespaces
    if (!takesHttpRoutes) return false
    if (from === 'Selector') return selector !== undefined && selects(selector, labelsOf(namespace, catalog))
    return from === 'All' || namespace === gateway.resource.metadata.namespace
  })
  if (allowing.length === 0) {
    const message = `no such listener of Gateway ${name} takes HTTPRoutes from ${namespace}; widen its allowedRoutes`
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
    message: `Gateway ${name} serves ${offered}; add a hostname that fits`,
  }
}

export function parentConditions(
  { rules, unsupported, unresolved }: CompiledRules,
  refusal?: Fault,
): StatusCondition[] {
  const [dropped] = unsupported
  const rejected = refusal ?? (unsupported.length === rules.length ? dropped : undefined)
  const conditions = [condition('Accepted', rejected), condition('ResolvedRefs', unresolved)]
  if (!dropped || rejected) return conditions
  const message = unsupported.map((fault) => fault.message).join('. ')
  return [...conditions, { type: 'PartiallyInvalid', status: 'True', reason: 'UnsupportedValue', message }]
}

/** An API server gives every namespace a label with its name. */
function labelsOf(namespace: string, catalog: Catalog): Map<string, string> {
  const labels = new Map(Object.entries(catalog.get('Namespace', namespace)?.metadata.labels ?? {}))
  return labels.set('kubernetes.io/metadata.name', namespace)
}

function selects({ matchLabels = {}, matchExpressions = [] }: LabelSelector, labels: Map<string, string>): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels.get(key) === value) &&
    matchExpressions.every(({ key, operator, values = [] }) => {
      // To Kubernetes these make the selector invalid.
      if ((operator === 'In' || operator === 'NotIn') !== values.length > 0) return false
      const listed = values.some((value) => value === labels.get(key))
      if (operator === 'In' || operator === 'NotIn') return listed === (operator === 'In')
      return operator === (labels.has(key) ? 'Exists' : 'DoesNotExist')
    })
  )
}
