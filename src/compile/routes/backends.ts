// Resolves a backendRef to addresses, a protocol and TLS settings: by a `--backend` flag, EndpointSlices or DNS.
import type { BackendReference } from '../../resources/filters.js'
import type { BackendTlsPolicies } from './backend-tls.js'
import type { Catalog, Referrer } from '../catalog.js'
import type { BackendOverride, CompileOptions } from '../options.js'
import { type Fault, isFault, type Warning } from '../status.js'
import { endpointsOf, ofOneFamily, type ServicePort } from './endpoints.js'
import type { Address } from '../../routing/address.js'
import type { Backend } from '../../routing/rule.js'

/**
 * Returns a Fault, for the route's status, if the reference is wrong. Returns an `invalid` backend if the reference is
 * right but the Service's BackendTLSPolicy is broken.
 */
export type ResolveBackend = (ref: BackendReference, from: Referrer) => Backend | Fault

const HTTP2_PROTOCOLS = ['kubernetes.io/h2c', 'h2c', 'http2', 'grpc']
const TLS_PROTOCOLS = ['kubernetes.io/wss', 'https']

export function createBackendResolver(
  catalog: Catalog,
  tlsPolicies: BackendTlsPolicies,
  options: CompileOptions,
): ResolveBackend {
  const resolved = new Map<string, Backend | Fault>()

  function resolve(namespace: string, name: string, port: number): Backend | Fault {
    const key = `${namespace}/${name}`
    const service = catalog.get('Service', key)
    const servicePort = service?.spec.ports.find((candidate) => candidate.port === port && candidate.protocol === 'TCP')
    const override = findOverride(options.backends ?? [], namespace, name, port)
    const url = override && new URL(override.url)
    const addresses = url ? [addressOf(url)] : addressesOf(namespace, name, port, servicePort)
    if (isFault(addresses)) return addresses

    const appProtocol = servicePort?.appProtocol?.toLowerCase() ?? ''
    const policy = tlsPolicies.forPort(key, servicePort?.name)
    if (policy && isFault(policy.tls)) return { kind: 'invalid', message: policy.tls.message }
    let tls = policy && !isFault(policy.tls) ? policy.tls : undefined
    if (url?.protocol === 'https:')
      tls ??= { hostname: addressOf(url).host, ca: undefined, subjectAltNames: [], ...override?.trust }
    if (!tls && !url && TLS_PROTOCOLS.includes(appProtocol)) {
      return { reason: 'UnsupportedProtocol', message: `Service ${key} speaks ${appProtocol}; add a BackendTLSPolicy` }
    }
    const http2 = url?.protocol === 'h2c:' || HTTP2_PROTOCOLS.includes(appProtocol)
    const affinity = service?.spec.sessionAffinity === 'ClientIP'
    return { kind: 'reachable', name: `${key}:${port}`, addresses, http2, tls, affinity, mount: override?.mount }
  }

  function addressesOf(namespace: string, name: string, port: number, servicePort?: ServicePort): Address[] | Fault {
    const key = `${namespace}/${name}`
    const spec = catalog.get('Service', key)?.spec
    const inCluster = options.source === 'cluster'
    const notFound = (message: string): Fault => ({ reason: 'BackendNotFound', message })
    if (spec?.type === 'ExternalName') {
      // In a shared cluster this would let any route's author reach whatever the gateway can (CVE-2021-25740).
      if (inCluster)
        return { reason: 'InvalidKind', message: `Service ${key} is an ExternalName; use one with endpoints` }
      return spec.externalName
        ? [{ host: spec.externalName, port }]
        : notFound(`Service ${key} has no externalName; add it`)
    }
    if (!spec && inCluster) return notFound(`there is no Service ${key}; create it`)
    if (spec && !servicePort && (inCluster || spec.ports.length > 0)) {
      return notFound(`Service ${key} has no TCP port ${port}; write one of its ports`)
    }
    const slices = catalog.slicesOf(key)
    if (slices.length > 0 || inCluster)
      return endpointsOf(ofOneFamily(slices, spec?.ipFamilies, inCluster), port, servicePort)
    return [{ host: options.inPod ? `${name}.${namespace}.svc` : name, port }]
  }

  return (ref, from) => {
    const { group, kind, name, namespace = from.namespace, port = 0 } = ref
    if (group !== '' || kind !== 'Service') {
      const message = `a backendRef of kind ${kind}${group && ` in ${group}`} is not supported; refer to a Service`
      return { reason: 'InvalidKind', message }
    }
    const forbidden = catalog.forbids(from, { kind, namespace, name })
    if (forbidden) return forbidden
    const key = `${namespace}/${name}:${port}`
    const backend = resolved.get(key) ?? resolve(namespace, name, port)
    resolved.set(key, backend)
    return backend
  }
}

/** A warning for each Service whose `sessionAffinity` an API server would reject. */
export function affinityWarnings(catalog: Catalog): Warning[] {
  const message = 'this value is not known, so requests are balanced without affinity; write ClientIP or None'
  return catalog
    .all('Service')
    .filter(
      ({ spec: { sessionAffinity } }) =>
        sessionAffinity && sessionAffinity !== 'ClientIP' && sessionAffinity !== 'None',
    )
    .map((resource) => ({ resource, path: ['spec', 'sessionAffinity'], reason: 'UnsupportedValue', message }))
}

/** Returns the most specific `--backend` flag that matches the Service and port. */
export function findOverride(
  overrides: readonly BackendOverride[],
  namespace: string,
  name: string,
  port: number | undefined,
): BackendOverride | undefined {
  const weight = (override: BackendOverride): number => (override.namespace ? 2 : 0) + (override.port ? 1 : 0)
  return overrides
    .filter((o) => o.name === name && (o.namespace ?? namespace) === namespace && (o.port ?? port) === port)
    .sort((a, b) => weight(b) - weight(a))[0]
}

function addressOf({ protocol, hostname, port }: URL): Address {
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) }
}
