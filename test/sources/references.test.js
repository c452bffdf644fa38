// The Kubernetes source keeps and follows an object only while something refers to it.
import t from 'tap'
import { KubernetesSource } from '../../dist/src/sources/kubernetes/source.js'
import { until } from '../support/http.js'
import { caBundle, gatewayOf, secret, secured, service, tlsPolicy, to } from '../support/manifests.js'
import { route, scriptedCluster } from '../support/scripted-cluster.js'

const LARGE = 'x'.repeat(10_000)
const ignore = () => undefined

/** Starts a source. `has` says whether its latest configuration holds the object with that name. */
async function watch(t, cluster) {
  const reporter = { log: { info: ignore, warn: ignore }, onError: ignore, onLeadership: ignore }
  const source = new KubernetesSource({ kubeconfig: cluster.kubeconfig }, reporter)
  t.teardown(() => source.stop())
  const configurations = []
  await source.start(async (configuration) => void configurations.push(configuration))
  const has = (name) => configurations.at(-1).resources.some(({ metadata }) => metadata.name === name)
  return { configurations, has }
}

const trusting = (name, bundle) =>
  tlsPolicy(name, 'api', { hostname: 'a.test', caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: bundle }] })

t.test('a large ConfigMap is dropped with its last referrer, and fetched again for the next', async (t) => {
  const cluster = await scriptedCluster(t)
  for (const object of [caBundle('big', LARGE), trusting('one', 'big'), trusting('two', 'big')]) cluster.put(object)
  const { has } = await watch(t, cluster)
  cluster.put(trusting('one', 'big'), 'DELETED')
  await until(() => !has('one'))
  t.ok(has('big'), 'it is kept while one referrer is left')
  cluster.put(trusting('two', 'big'), 'DELETED')
  await until(() => !has('two'))
  t.notOk(has('big'), 'it is dropped')
  cluster.put(trusting('three', 'big'))
  await until(() => has('three'))
  t.ok(has('big'), 'it comes with its new referrer')
})

t.test('a large Secret is dropped when its listener names another', async (t) => {
  const cluster = await scriptedCluster(t)
  for (const name of ['old', 'new']) cluster.put(secret(name, { cert: LARGE, key: 'k' }))
  cluster.put(gatewayOf('g', [secured('https', undefined, 'old')]))
  const { has } = await watch(t, cluster)
  t.ok(has('old'))
  cluster.put(gatewayOf('g', [secured('https', undefined, 'new')]))
  await until(() => has('new'))
  t.notOk(has('old'))
})

t.test('a Service that has lost its last route causes no more reloads', async (t) => {
  const cluster = await scriptedCluster(t)
  const last = route('last', { rules: [{ backendRefs: to('former') }] })
  for (const object of [service('former'), last]) cluster.put(object)
  const { configurations, has } = await watch(t, cluster)
  cluster.put(last, 'DELETED')
  await until(() => !has('last'))
  const before = configurations.length
  cluster.put(service('former', [{ port: 81 }]))
  // Nothing signals a change that is ignored. The next renewal of the Lease comes well after the watch event.
  const calls = cluster.calls.length
  await until(() => cluster.calls.slice(calls).some(({ call }) => call.startsWith('PUT')))
  t.equal(configurations.length, before)
})
