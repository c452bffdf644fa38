import type { z } from 'zod'
import { backendTlsPolicy } from './backend-tls-policy.js'
import { CORSWAY_GROUP, GATEWAY_GROUP } from './common.js'
import { configMap, endpointSlice, namespace, secret, service } from './core.js'
import { corsPolicy } from './cors.js'
import { authServersOf, gateway, gatewayClass, listenerSet, referenceGrant } from './gateway.js'
import { backendRefsOf, httpRoute } from './httproute.js'

/** Every kind that Corsway reads. The first version is the preferred one. */
export const KINDS = {
  HTTPRoute: { schema: httpRoute, group: GATEWAY_GROUP, versions: ['v1', 'v1beta1'] },
  Gateway: { schema: gateway, group: GATEWAY_GROUP, versions: ['v1', 'v1beta1'] },
  ListenerSet: { schema: listenerSet, group: GATEWAY_GROUP, versions: ['v1'] },
  GatewayClass: { schema: gatewayClass, group: GATEWAY_GROUP, versions: ['v1', 'v1beta1'] },
  ReferenceGrant: { schema: referenceGrant, group: GATEWAY_GROUP, versions: ['v1', 'v1beta1'] },
  BackendTLSPolicy: { schema: backendTlsPolicy, group: GATEWAY_GROUP, versions: ['v1', 'v1alpha3'] },
  CORSPolicy: { schema: corsPolicy, group: CORSWAY_GROUP, versions: ['v1alpha1'] },
  Service: { schema: service, group: '', versions: ['v1'] },
  EndpointSlice: { schema: endpointSlice, group: 'discovery.k8s.io', versions: ['v1'] },
  Namespace: { schema: namespace, group: '', versions: ['v1'] },
  Secret: { schema: secret, group: '', versions: ['v1'] },
  ConfigMap: { schema: configMap, group: '', versions: ['v1'] },
} as const

export type Kind = keyof typeof KINDS
export type Resource = z.output<(typeof KINDS)[Kind]['schema']>
export type ResourceOf<K extends Kind> = Extract<Resource, { kind: K }>

export function isKind(name: string): name is Kind {
  return Object.hasOwn(KINDS, name)
}

export function apiVersionsOf(kind: Kind): string[] {
  const { group, versions } = KINDS[kind]
  return versions.map((version) => (group === '' ? version : `${group}/${version}`))
}

export function isClusterScoped(kind: Kind): boolean {
  return kind === 'GatewayClass' || kind === 'Namespace'
}

/** `namespace/name`, or the name alone for a kind that has no namespace. */
export function nameOf({ kind, metadata }: Resource): string {
  return isClusterScoped(kind) ? metadata.name : `${metadata.namespace}/${metadata.name}`
}

export function identityOf(resource: Resource): string {
  return `${resource.kind} ${nameOf(resource)}`
}

/** The Services that a resource refers to. */
export function serviceRefsOf(resource: Resource): { namespace: string; name: string; port: number | undefined }[] {
  const { kind, metadata } = resource
  const refs =
    kind === 'HTTPRoute'
      ? backendRefsOf(resource)
      : kind === 'Gateway' || kind === 'ListenerSet'
        ? authServersOf(resource)
        : []
  return refs.map(({ namespace = metadata.namespace, name, port }) => ({ namespace, name, port }))
}

/** The Secrets and ConfigMaps that a resource refers to, each as `Kind namespace/name`. */
export function certificateRefsOf(resource: Resource): string[] {
  const refs: ({ kind: string; name: string; namespace?: string | undefined } | undefined)[] = []
  if (resource.kind === 'BackendTLSPolicy') refs.push(...(resource.spec.validation.caCertificateRefs ?? []))
  if (resource.kind === 'Gateway' || resource.kind === 'ListenerSet') {
    refs.push(...resource.spec.listeners.flatMap(({ tls }) => tls?.certificateRefs ?? []))
  }
  if (resource.kind === 'Gateway') {
    const { backend, frontend } = resource.spec.tls ?? {}
    const settings = [frontend?.default, ...(frontend?.perPort?.map(({ tls }) => tls) ?? [])]
    refs.push(backend?.clientCertificateRef, ...settings.flatMap((tls) => tls?.validation?.caCertificateRefs ?? []))
  }
  return refs.flatMap((ref) => (ref ? `${ref.kind} ${ref.namespace ?? resource.metadata.namespace}/${ref.name}` : []))
}
