// What every scenario needs in the cluster: Gateway API's CRDs, a namespace and a client pod.
// Requests come from that pod, so they cross a Service as a user's do. A port-forward would stay with one pod.
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { gatewayApiCrds } from '../cluster/binaries.js'
import { service } from '../support/manifests.js'
import { IMAGE, NAMESPACE } from './cluster.js'
import { eventually } from './eventually.js'

/** The command that runs a file of `pod` with the image's Node. */
export function program(name, input = {}) {
  const entryPoints = [join(import.meta.dirname, 'pod', `${name}.js`)]
  const options = { entryPoints, bundle: true, minify: true, format: 'esm', platform: 'node', write: false }
  return ['node', '--input-type=module', '--eval', buildSync(options).outputFiles[0].text, JSON.stringify(input)]
}

export const IDLE = ['node', '--eval', 'setInterval(() => {}, 2 ** 30)']

/** A Deployment of this pod, and a Service from port 80 to its port 8080. */
export function deployed(name, spec, replicas = 1) {
  const labels = { 'app.kubernetes.io/name': name }
  const template = { metadata: { labels }, spec }
  return [
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata: { name },
      spec: { replicas, selector: { matchLabels: labels }, template },
    },
    service(name, [{ port: 80, targetPort: 8080 }], { selector: labels }),
  ]
}

/** Resolves to the cluster, with ways to send requests from inside it. */
export async function prepareCluster(cluster) {
  const { kubectl, get, apply } = cluster
  // The scenarios install and delete Corsway under its usual names.
  if ((await get('crd', 'corspolicies.gateway.corsway.dev')) && !(await get('namespace', NAMESPACE)))
    throw new Error('this cluster already has Corsway, which the test would delete; use a disposable cluster')

  console.error(`Preparing the namespace ${NAMESPACE}`)
  await apply(
    { apiVersion: 'v1', kind: 'Namespace', metadata: { name: NAMESPACE } },
    // Without a request, a backend would get almost no CPU while a gateway starts on a busy node.
    {
      apiVersion: 'v1',
      kind: 'LimitRange',
      metadata: { name: 'cpu' },
      spec: { limits: [{ type: 'Container', defaultRequest: { cpu: '50m' } }] },
    },
  )
  if (!(await get('crd', 'httproutes.gateway.networking.k8s.io')))
    await kubectl(['apply', '--server-side', '--kustomize', gatewayApiCrds()])
  await kubectl(['wait', '--for=condition=Established', '--timeout=-1s', 'crd', '--all'])

  await eventually('the namespace has its ServiceAccount', () => get('serviceaccount', 'default'))
  // It never pulls, so a node that lacks the image is found out before any registry is asked for that name.
  const container = { name: 'client', image: IMAGE, imagePullPolicy: 'Never', command: IDLE }
  const client = {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'client' },
    spec: { terminationGracePeriodSeconds: 1, containers: [container] },
  }
  await cluster.remove(client)
  await apply(client)
  await eventually('the client pod runs', async () => {
    const { state } = (await get('pod', 'client')).status.containerStatuses?.[0] ?? {}
    if (state?.waiting?.reason === 'ErrImageNeverPull')
      throw new Error(
        `the node lacks the image; for kind, run: docker build -t ${IMAGE} . && kind load docker-image ${IMAGE}`,
      )
    return state?.running
  })

  const inClient = (command, input) => kubectl(['exec', '--stdin', 'client', '--', ...command], input)
  return {
    ...cluster,
    inClient,
    /** Resolves to the status of one GET, or to its error's code. */
    statusAt: async (url, tls) => JSON.parse(await inClient(program('get', { url, tls }))),
  }
}
