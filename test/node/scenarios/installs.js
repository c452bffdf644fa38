// The two ways to install the gateway. Kustomize's is tested in plain text, and Helm's over TLS.
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { CHART } from '../../helm/helm.js'
import { authority } from '../../support/certificates.js'
import { corsway, ROOT } from '../../support/cli.js'
import { httpRoute, prefix, secret } from '../../support/manifests.js'
import { IMAGE, NAMESPACE } from '../cluster.js'
import { eventually } from '../eventually.js'
import { checkRollingRestart } from './rolling-restart.js'

const HOST = 'gateway.test'

/** The conformance suite's routes and backend for the Gateway `namespace/name`, and a route from /echo to that backend. */
export async function suiteFor(gateway) {
  const { stdout } = await corsway(['conformance', 'manifests', '--gateway', gateway, '--backend-image', IMAGE])
  const [namespace, name] = gateway.split('/')
  const rules = [{ matches: prefix('/echo'), backendRefs: [{ name: 'corsway-echo', port: 8080 }] }]
  const objects = parseAllDocuments(stdout).map((document) => document.toJS())
  return {
    routes: objects.filter(({ kind }) => kind === 'HTTPRoute'),
    echo: [
      ...objects.filter(({ kind }) => kind !== 'HTTPRoute'),
      httpRoute('echo', { parentRefs: [{ name, namespace }], rules }),
    ],
  }
}

/** Installs the chart until the test ends. */
export async function installChart(t, { helm, workload }, release, values) {
  t.teardown(() => helm(['uninstall', release, '--ignore-not-found', '--cascade=foreground', '--wait']))
  await helm(['upgrade', '--install', release, CHART, '--values=-'], JSON.stringify(values))
  return workload(release)
}

async function checkGateway(t, cluster, namespace, name, tls) {
  const { routes, echo } = await suiteFor(`${namespace}/${name}`)
  await cluster.apply(echo, routes)
  const gateway = cluster.workload(name, namespace)
  // The autoscaler's minimum.
  await gateway.ready(2)
  await cluster.workload('corsway-echo').ready(1)

  const address = await gateway.address()
  const status = await eventually('the Gateway is Programmed', async () => {
    const { status } = await cluster.get('gateway', name, '--namespace', namespace)
    return status.conditions.some(({ type, status }) => type === 'Programmed' && status === 'True') && status
  })
  const { ingress } = (await cluster.get('service', name, '--namespace', namespace)).status.loadBalancer
  t.equal(status.addresses[0].value, ingress?.[0].ip ?? address, "the Gateway has its Service's address")

  const url = `${tls ? 'https' : 'http'}://${address}`
  if (tls)
    await cluster.inClient(['node', '--eval', 'process.stdin.pipe(fs.createWriteStream("/dev/shm/ca.pem"))'], tls.ca)
  const flags = [
    '--strict',
    '--wait=120',
    '--timeout=60',
    '--format=json',
    ...(tls ? [`--host=${HOST}`, '--ca=/dev/shm/ca.pem'] : []),
  ]
  const { results } = JSON.parse(await cluster.inClient(['corsway', 'conformance', 'run', '--url', url, ...flags]))
  t.ok(results.length > 0 && results.every(({ passed }) => passed), `all ${results.length} conformance cases pass`)

  await checkRollingRestart(t, cluster, gateway, `${url}/echo`, tls)
}

export async function checkKustomize(t, cluster) {
  const manifests = ['--kustomize', join(ROOT, 'config/kubernetes')]
  t.teardown(() => cluster.kubectl(['delete', '--ignore-not-found', '--namespace=corsway-system', ...manifests]))
  await cluster.kubectl(['apply', '--namespace=corsway-system', ...manifests])
  await checkGateway(t, cluster, 'corsway-system', 'corsway')
}

export async function checkHelm(t, cluster) {
  const { ca, issue } = await authority()
  await cluster.apply(secret('edge-tls', await issue(HOST)))
  await installChart(t, cluster, 'edge', { https: { enabled: true, secretName: 'edge-tls' } })
  await checkGateway(t, cluster, NAMESPACE, 'edge', { ca, servername: HOST })
}
