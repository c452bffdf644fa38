// Short ways to write resources.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { stringify } from 'yaml'
import { parseResource } from '../../dist/src/resources/parse.js'

export const APP = 'https://app.test'

const GATEWAY_API = 'gateway.networking.k8s.io/v1'

function object(apiVersion, kind, id, rest, metadata) {
  const [name, namespace] = id.split('/').reverse()
  return { apiVersion, kind, metadata: { name, ...(namespace && { namespace }), ...metadata }, ...rest }
}

export const httpRoute = (id, spec, metadata) => object(GATEWAY_API, 'HTTPRoute', id, { spec }, metadata)
export const gatewayOf = (id, listeners, spec, metadata) =>
  object(GATEWAY_API, 'Gateway', id, { spec: { gatewayClassName: 'corsway', listeners, ...spec } }, metadata)
export const listenerSet = (id, parent, listeners, metadata) => {
  const [name, namespace] = parent.split('/').reverse()
  return object(GATEWAY_API, 'ListenerSet', id, { spec: { parentRef: { name, namespace }, listeners } }, metadata)
}
export const gatewayClass = (name = 'corsway', controllerName = 'corsway.dev/gateway-controller') =>
  object(GATEWAY_API, 'GatewayClass', name, { spec: { controllerName } })
export const corsPolicy = (id, spec) => object('gateway.corsway.dev/v1alpha1', 'CORSPolicy', id, { spec })
export const service = (id, ports = [{ port: 80 }], spec) => object('v1', 'Service', id, { spec: { ports, ...spec } })
export const secret = (id, { cert, key }) =>
  object('v1', 'Secret', id, { type: 'kubernetes.io/tls', data: { 'tls.crt': btoa(cert), 'tls.key': btoa(key) } })
export const caBundle = (id, cert) => object('v1', 'ConfigMap', id, { data: { 'ca.crt': cert } })
export const tlsPolicy = (id, name, validation, metadata) =>
  object(
    GATEWAY_API,
    'BackendTLSPolicy',
    id,
    { spec: { targetRefs: [{ group: '', kind: 'Service', name }], validation } },
    metadata,
  )

/** One slice for each endpoint, since a slice has one port. */
export function slices(id, endpoints) {
  const labels = { 'kubernetes.io/service-name': id.split('/').at(-1) }
  return endpoints.map(({ host = '127.0.0.1', port, ready }, i) => {
    const rest = { addressType: 'IPv4', ports: [{ port }], endpoints: [{ addresses: [host], conditions: { ready } }] }
    return object('discovery.k8s.io/v1', 'EndpointSlice', `${id}-${i}`, rest, { labels })
  })
}

export const cors = (policy = { allowOrigins: [APP] }) => ({ type: 'CORS', cors: policy })
export const policyRef = (name) => ({
  type: 'ExtensionRef',
  extensionRef: { group: 'gateway.corsway.dev', kind: 'CORSPolicy', name },
})
export const to = (name = 'api', more) => [{ name, port: 80, ...more }]
export const prefix = (value, more) => [{ path: { type: 'PathPrefix', value }, ...more }]

/** A route whose rules go to the Service `api`, unless they say otherwise. */
export const rules = (...list) => httpRoute('route', { rules: list.map((rule) => ({ backendRefs: to(), ...rule })) })

export function parseAll(objects) {
  return objects.flat().map((value) => {
    const parsed = parseResource(value)
    if (parsed.outcome !== 'valid') throw new Error(JSON.stringify(parsed))
    return parsed.resource
  })
}

export const toYaml = (...objects) =>
  objects
    .flat()
    .map((value) => stringify(value, { aliasDuplicateObjects: false, version: '1.1' }))
    .join('---\n')

/** A folder that holds these files until the test ends. */
export function folder(t, files = {}) {
  const root = mkdtempSync(join(tmpdir(), 'corsway-'))
  t.teardown(() => rmSync(root, { recursive: true, force: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), content)
  }
  return root
}

/** An HTTPS listener. */
export const secured = (name, hostname, ...secrets) => ({
  name,
  hostname,
  port: 443,
  protocol: 'HTTPS',
  tls: { certificateRefs: secrets.map((name) => ({ name })) },
})

/** A route on one listener of the Gateway `g`. */
export const on = (sectionName, rule = {}, spec) =>
  httpRoute(sectionName, { parentRefs: [{ name: 'g', sectionName }], rules: [{ backendRefs: to(), ...rule }], ...spec })

/** The Service `api`, spoken to in HTTP/2. */
export const h2c = (...endpoints) => [service('api', [{ port: 80, appProtocol: 'h2c' }]), ...slices('api', endpoints)]

/** An ExternalAuth filter that asks the Service `auth`. */
export const externalAuth = ({ name = 'auth', grpc, http = {}, ...more } = {}) => ({
  type: 'ExternalAuth',
  externalAuth: {
    backendRef: to(name)[0],
    ...(grpc ? { protocol: 'GRPC', grpc } : { protocol: 'HTTP', http }),
    ...more,
  },
})

/** A CORSPolicy with targets such as `Gateway g` or `HTTPRoute r section`. */
export function attached(id, targets, spec, metadata) {
  const targetRefs = targets
    .map((text) => text.split(' '))
    .map(([kind, name, sectionName]) => ({ group: 'gateway.networking.k8s.io', kind, name, sectionName }))
  return object('gateway.corsway.dev/v1alpha1', 'CORSPolicy', id, { spec: { ...spec, targetRefs } }, metadata)
}
