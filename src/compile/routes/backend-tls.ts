// Compiles BackendTLSPolicies, and finds the one for a Service's port.
import type { BackendTlsPolicy } from '../../resources/backend-tls-policy.js'
import { nameOf } from '../../resources/kinds.js'
import { byAge, type Catalog } from '../catalog.js'
import { resolveBundle } from '../gateways/certificates.js'
import { contained } from '../internal-error.js'
import { type Fault, isFault, type Warning } from '../status.js'
import type { BackendTls } from '../../http/tls/backend-options.js'

export interface CompiledTlsPolicy {
  readonly resource: BackendTlsPolicy
  /** A fault here fails every request, so that a backend which needs TLS is never reached in plain text. */
  readonly tls: BackendTls | Fault
  readonly rejected: Fault | undefined
  readonly unresolved: Fault | undefined
}

export interface BackendTlsPolicies {
  readonly all: readonly CompiledTlsPolicy[]
  /**
   * A policy for the port wins over one for the whole Service. If the port's name is unknown, a policy for any port of
   * the Service applies as a last resort.
   */
  forPort(service: string, portName: string | undefined): CompiledTlsPolicy | undefined
}

export function compileBackendTls(catalog: Catalog, warnings: Warning[]): BackendTlsPolicies {
  const byTarget = new Map<string, CompiledTlsPolicy>()
  const oldestByService = new Map<string, CompiledTlsPolicy>()
  const all = catalog
    .all('BackendTLSPolicy')
    .toSorted(byAge)
    .map((resource) => {
      const targets = targetsOf(resource).map(({ service, sectionName = '' }) => `${service} ${sectionName}`)
      const policy = contained(
        () => compilePolicy(resource, catalog),
        (fault) => ({ resource, tls: fault, rejected: fault, unresolved: undefined }),
      )
      const older = targets.map((target) => byTarget.get(target)).find(Boolean)
      for (const target of targets) if (!byTarget.has(target)) byTarget.set(target, policy)
      for (const { service } of targetsOf(resource))
        if (!oldestByService.has(service)) oldestByService.set(service, policy)
      const conflict = older && {
        reason: 'Conflicted',
        message: `BackendTLSPolicy ${nameOf(older.resource)} has the same target and is older; remove one of them`,
      }
      const rejected = conflict ?? policy.rejected ?? missingTarget(resource, catalog)
      const fault = policy.unresolved ?? rejected
      if (fault) warnings.push({ resource, path: ['spec'], ...fault })
      return { ...policy, rejected }
    })
  return {
    all,
    forPort: (service, portName) =>
      byTarget.get(`${service} ${portName}`) ??
      byTarget.get(`${service} `) ??
      (portName === undefined ? oldestByService.get(service) : undefined),
  }
}

export function targetsOf({
  metadata,
  spec,
}: BackendTlsPolicy): { service: string; sectionName: string | undefined }[] {
  return spec.targetRefs
    .filter(({ group, kind }) => group === '' && kind === 'Service')
    .map(({ name, sectionName }) => ({ service: `${metadata.namespace}/${name}`, sectionName }))
}

function missingTarget(policy: BackendTlsPolicy, catalog: Catalog): Fault | undefined {
  for (const { service, sectionName } of targetsOf(policy)) {
    if (
      sectionName === undefined ||
      catalog.get('Service', service)?.spec.ports.some(({ name }) => name === sectionName)
    ) {
      continue
    }
    return {
      reason: 'TargetNotFound',
      message: `there is no Service ${service} with a port named ${sectionName}; add it`,
    }
  }
  return undefined
}

function compilePolicy(resource: BackendTlsPolicy, catalog: Catalog): CompiledTlsPolicy {
  const { hostname, caCertificateRefs = [], wellKnownCACertificates, subjectAltNames = [] } = resource.spec.validation
  if (wellKnownCACertificates !== undefined && wellKnownCACertificates !== 'System') {
    const rejected = { reason: 'Invalid', message: `${wellKnownCACertificates} is not known; write System` }
    return { resource, tls: rejected, rejected, unresolved: undefined }
  }
  const from = { kind: resource.kind, namespace: resource.metadata.namespace }
  const bundles = caCertificateRefs.map((ref) => resolveBundle(ref, from, catalog, 'InvalidKind'))
  const unresolved = bundles.find(isFault)
  if (unresolved) {
    const rejected = bundles.every(isFault) ? { ...unresolved, reason: 'NoValidCACertificate' } : undefined
    return { resource, tls: unresolved, rejected, unresolved }
  }
  const tls = {
    hostname,
    ca: bundles.length > 0 ? bundles.flatMap((bundle) => (isFault(bundle) ? [] : bundle.pem)) : undefined,
    subjectAltNames: subjectAltNames.map(({ type, hostname, uri }) => ({ type, value: hostname ?? uri ?? '' })),
  }
  return { resource, tls, rejected: undefined, unresolved: undefined }
}
