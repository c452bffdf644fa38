// The work of compiling follows the size of the objects, and not the product of their numbers.
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { parseResource } from '../../dist/src/resources/parse.js'
import { authority } from '../support/certificates.js'
import {
  caBundle,
  corsPolicy,
  gatewayOf,
  httpRoute,
  prefix,
  secret,
  secured,
  service,
  tlsPolicy,
  to,
} from '../support/manifests.js'
import { http, inCluster, inspect, times, watch } from './cluster.js'

const { ca, issue } = await authority()
const COUNT = 40
const routes = (backendRefs) =>
  times(COUNT, (i) => httpRoute(`r${i}`, { parentRefs: [{ name: 'g' }], rules: [{ backendRefs: backendRefs(i) }] }))

/** Compiles the objects, and returns how often one field of the first object of this kind was read. */
function reads(kind, fieldOf, ...objects) {
  const resources = inCluster(...objects)
  let count = 0
  watch(...fieldOf(resources.find((resource) => resource.kind === kind)), () => count++)
  inspect(resources)
  return count
}

t.test('a ReferenceGrant is not read for each reference', async (t) => {
  const group = 'gateway.networking.k8s.io'
  const spec = { from: [{ group, kind: 'HTTPRoute', namespace: 'default' }], to: [{ group: '', kind: 'Service' }] }
  const grant = { apiVersion: `${group}/v1`, kind: 'ReferenceGrant', metadata: { name: 'a', namespace: 'other' }, spec }
  const referrers = routes((i) => to(`s${i}`, { namespace: 'other' }))
  t.equal(
    reads('ReferenceGrant', ({ spec }) => [spec, 'to'], gatewayOf('g', [http('http')]), grant, referrers),
    1,
  )
})

t.test('a namespace selector is not evaluated for each route', async (t) => {
  const allowedRoutes = { namespaces: { from: 'Selector', selector: { matchLabels: { tier: 'web' } } } }
  const labels = ({ spec }) => [spec.listeners[0].allowedRoutes.namespaces.selector, 'matchLabels']
  t.equal(
    reads(
      'Gateway',
      labels,
      gatewayOf('g', [http('http', undefined, { allowedRoutes })]),
      routes(() => to()),
    ),
    1,
  )
})

t.test('a CA bundle is not parsed for each listener or policy', async (t) => {
  const caCertificateRefs = [{ group: '', kind: 'ConfigMap', name: 'ca' }]
  const listeners = times(COUNT, (i) => secured(`l${i}`, `l${i}.test`, 'pair'))
  const gateway = gatewayOf('g', listeners, { tls: { frontend: { default: { validation: { caCertificateRefs } } } } })
  const policies = times(COUNT, (i) => tlsPolicy(`p${i}`, `s${i}`, { hostname: 'a.test', caCertificateRefs }))
  const objects = [gateway, secret('pair', await issue('a.test')), caBundle('ca', ca), policies]
  t.equal(
    reads('ConfigMap', (resource) => [resource, 'data'], ...objects),
    1,
  )
})

t.test('a BackendTLSPolicy is not read for each backend', async (t) => {
  const policy = tlsPolicy('p', 'other', { hostname: 'a.test', wellKnownCACertificates: 'System' })
  const resources = inCluster(
    policy,
    service('other'),
    routes((i) => to(`s${i}`)),
  )
  let count = 0
  watch(resources.find(({ kind }) => kind === 'BackendTLSPolicy').spec, 'targetRefs', () => count++)
  compile(resources, { source: 'files', host: '127.0.0.1', port: 0 })
  t.ok(count < COUNT, { count })
})

t.test('hostnames and listeners with the same routes share one index of paths', async (t) => {
  const route = (name, hostnames) =>
    httpRoute(name, {
      parentRefs: [{ name: 'g' }],
      hostnames,
      rules: [{ matches: [...prefix(`/${name}`), ...prefix('/x')] }],
    })
  const gateway = gatewayOf('g', [http('a'), http('b', undefined, { port: 81 })])
  const { listenerFor } = inspect(
    inCluster(gateway, route('r', ['a.test', 'b.test', 'c.test']), route('s', ['c.test'])),
  )
  const pathsOf = (host, port) => listenerFor(host, port).routes.get(host)
  t.ok(pathsOf('a.test', 80) === pathsOf('b.test', 81))
  t.ok(pathsOf('a.test', 80) !== pathsOf('c.test', 80), 'a hostname with another route has its own')
})

t.test("a CORSPolicy's patterns have a limit on their globs", async (t) => {
  const withLabels = (count) =>
    corsPolicy('p', { allowOriginPatterns: times(1024, (i) => `https://${'a*.'.repeat(count)}s${i}.test`) })
  t.equal(parseResource(withLabels(8)).outcome, 'valid')
  t.match(parseResource(withLabels(9)).problems, [{ message: /has 9216 labels .*; keep at most 8192/ }])
})
