import { authServersOf } from './gateway.js'
import { backendRefsOf } from './httproute.js'
import type { Resource } from './kinds.js'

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
