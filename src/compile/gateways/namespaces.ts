import type { LabelSelector } from '../../resources/gateway.js'
import type { Catalog } from '../catalog.js'

interface Allowed {
  readonly from: 'All' | 'Same' | 'Selector' | 'None'
  readonly selector?: LabelSelector | undefined
}

/**
 * Whether an `allowedRoutes` or `allowedListeners`, written in the namespace `own`, allows objects from `namespace`.
 */
export function admits({ from, selector }: Allowed, own: string, namespace: string, catalog: Catalog): boolean {
  if (from === 'Selector') return selector !== undefined && selectsNamespace(selector, namespace, catalog)
  return from === 'All' || (from === 'Same' && namespace === own)
}

/** The CRD does not limit a selector's size, so it is evaluated once for each namespace, and not for each route. */
const verdicts = new WeakMap<LabelSelector, WeakMap<Catalog, Map<string, boolean>>>()

function selectsNamespace(selector: LabelSelector, namespace: string, catalog: Catalog): boolean {
  const byNamespace = verdicts.get(selector)?.get(catalog) ?? new Map<string, boolean>()
  if (byNamespace.size === 0) verdicts.set(selector, new WeakMap([[catalog, byNamespace]]))
  const verdict = byNamespace.get(namespace) ?? selects(selector, labelsOf(namespace, catalog))
  byNamespace.set(namespace, verdict)
  return verdict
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
      // In and NotIn need values, and the other operators take none. Otherwise the selector is invalid to Kubernetes.
      if ((operator === 'In' || operator === 'NotIn') !== values.length > 0) return false
      const listed = values.some((value) => value === labels.get(key))
      if (operator === 'In' || operator === 'NotIn') return listed === (operator === 'In')
      return operator === (labels.has(key) ? 'Exists' : 'DoesNotExist')
    })
  )
}
