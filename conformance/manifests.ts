import { stringify } from 'yaml'
import { pathOf, type Route, ROUTE_TIMEOUT_MS, ROUTES } from './routes.js'

export interface ManifestOptions {
  /** `NAME` or `NAMESPACE/NAME`. */
  readonly gateway: string
  readonly namespace?: string | undefined
  readonly hostname?: string | undefined
  /** With an image that runs `corsway`, the backend's Deployment and Service are included. */
  readonly backendImage?: string | undefined
}

const SERVICE = 'corsway-echo'
const PORT = 8080
const labels = { 'app.kubernetes.io/name': SERVICE }

export function manifests({ gateway, namespace, hostname, backendImage }: ManifestOptions): string {
  const [name, gatewayNamespace] = gateway.split('/').reverse()
  const metadata = (id: string): object => ({
    name: id,
    namespace,
    labels: { 'app.kubernetes.io/part-of': 'corsway-conformance' },
  })
  const routes = Object.entries<Route>(ROUTES).map(([id, route]) => ({
    apiVersion: 'gateway.networking.k8s.io/v1',
    kind: 'HTTPRoute',
    metadata: metadata(`corsway-${id}`),
    spec: {
      parentRefs: [{ name, namespace: gatewayNamespace }],
      hostnames: hostname && [hostname],
      rules: [ruleOf(id, route)],
    },
  }))
  const backend = backendImage ? backendObjects(metadata(SERVICE), backendImage) : []
  return [...routes, ...backend]
    .map((object) => stringify(object, { version: '1.1', aliasDuplicateObjects: false }))
    .join('---\n')
}

function ruleOf(id: string, { policy, method, header, action }: Route): object {
  const redirect = {
    type: 'RequestRedirect',
    requestRedirect: { path: { type: 'ReplaceFullPath', replaceFullPath: pathOf('lists') } },
  }
  return {
    matches: [{ path: { type: 'PathPrefix', value: pathOf(id) }, method, headers: header && [header] }],
    filters: policy && [{ type: 'CORS', cors: policy }, ...(action === 'redirect' ? [redirect] : [])],
    timeouts: action === 'time-out' ? { request: `${ROUTE_TIMEOUT_MS}ms` } : undefined,
    backendRefs: action === 'redirect' || action === 'no-backend' ? undefined : [{ name: SERVICE, port: PORT }],
  }
}

function backendObjects(metadata: object, image: string): object[] {
  const container = {
    name: 'echo',
    image,
    args: ['conformance', 'backend', '--host', '0.0.0.0', '--port', String(PORT)],
    ports: [{ containerPort: PORT }],
    readinessProbe: { httpGet: { port: PORT } },
    securityContext: {
      runAsNonRoot: true,
      readOnlyRootFilesystem: true,
      allowPrivilegeEscalation: false,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
  }
  const pod = { metadata: { labels }, spec: { automountServiceAccountToken: false, containers: [container] } }
  return [
    // One replica, because the suite asks the backend which requests it has seen.
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: { replicas: 1, selector: { matchLabels: labels }, template: pod },
    },
    { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector: labels, ports: [{ name: 'http', port: PORT }] } },
  ]
}
