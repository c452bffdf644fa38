import { isClusterScoped, type Kind, KINDS } from '../../resources/kinds.js'

/** The kinds that are listed and watched. `optional` marks a CRD that a cluster need not have. */
export const WATCHED: Record<Kind, { plural: string; optional?: true; fieldSelector?: string }> = {
  GatewayClass: { plural: 'gatewayclasses' },
  Gateway: { plural: 'gateways' },
  ListenerSet: { plural: 'listenersets', optional: true },
  HTTPRoute: { plural: 'httproutes' },
  ReferenceGrant: { plural: 'referencegrants', optional: true },
  BackendTLSPolicy: { plural: 'backendtlspolicies', optional: true },
  CORSPolicy: { plural: 'corspolicies', optional: true },
  Service: { plural: 'services' },
  EndpointSlice: { plural: 'endpointslices' },
  Namespace: { plural: 'namespaces' },
  Secret: { plural: 'secrets', fieldSelector: 'type=kubernetes.io/tls' },
  ConfigMap: { plural: 'configmaps' },
}

export function resourceNameOf(kind: Kind): string {
  return [WATCHED[kind].plural, KINDS[kind].group].filter(Boolean).join('.')
}

/** The API path for all objects of a kind, for those in one namespace, or for one named object. */
export function pathOf(
  kind: Kind,
  apiVersion: string,
  { namespace, name }: { namespace?: string | undefined; name?: string },
): string {
  const root = `${KINDS[kind].group === '' ? '/api' : '/apis'}/${apiVersion}`
  const scope = namespace === undefined || isClusterScoped(kind) ? '' : `/namespaces/${namespace}`
  return `${root}${scope}/${WATCHED[kind].plural}${name === undefined ? '' : `/${name}`}`
}
