// A second Gateway of the class: its Warning Event, and then the release that serves it. That release is named
// `corsway`, like the installation from config/kubernetes, whose replicas are running.
import { CHART } from '../helm/helm.js'
import { run, serve } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { folder, gatewayOf, httpRoute, service, slices, to } from '../support/manifests.js'
import { HELM } from './binaries.js'
import { pathOf } from './cluster.js'

const HOST = '198.51.100.103'

/** The API server must accept each of these in a Deployment or a Service. */
const TUNING = {
  image: { tag: 20261224, digest: `sha256:${'a'.repeat(64)}`, pullPolicy: 'Never' },
  nodeSelector: { pool: 'edge' },
  tolerations: [{ key: 'edge', operator: 'Exists', effect: 'NoExecute', tolerationSeconds: 3_600_000 }],
  affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: 'zone' }] } },
  podAnnotations: { 'a.test/note': 'kept' },
  priorityClassName: 'system-cluster-critical',
  extraEnv: [{ name: 'NODE', valueFrom: { fieldRef: { fieldPath: 'spec.nodeName' } } }],
}

export async function checkSecondGateway(t, cluster, endpoint) {
  const { api, create } = cluster
  async function helm(args, values) {
    const flags = ['-n', 'second', '--kubeconfig', cluster.admin, ...(values ? ['--values', '-'] : [])]
    const options = { input: JSON.stringify(values), env: { HOME: folder(t) } }
    const { code, stderr } = await run(HELM, [...args, ...flags], options)
    if (code !== 0) throw new Error(stderr)
  }
  const listeners = [80, 81].map((port) => ({ name: `l${port}`, port, protocol: 'HTTP' }))
  const gateway = gatewayOf('team/front', listeners)
  const route = httpRoute('team/r', { parentRefs: [{ name: 'front' }], rules: [{ backendRefs: to() }] })
  for (const name of ['team', 'second']) await create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } })
  for (const object of [gateway, route, service('team/api'), ...slices('team/api', [endpoint])]) await create(object)

  await until(async () => (await api('GET', '/api/v1/namespaces/team/events')).items.length > 0, 60_000)
  t.match(
    (await cluster.kubectl(['describe', 'gateway', 'front', '-n', 'team'])).stdout,
    /Warning +NoDeployment .*No Corsway Deployment serves Gateway team\/front/,
  )

  const values = { ...TUNING, existingGateway: 'team/front', namespaces: ['second'] }
  await helm(['install', 'corsway', CHART], values)
  const bindings = '/apis/rbac.authorization.k8s.io/v1/clusterrolebindings'
  t.equal((await api('GET', `${bindings}/corsway`)).subjects[0].namespace, 'corsway-system')
  t.equal((await api('GET', `${bindings}/corsway.second`)).subjects[0].namespace, 'second')

  /** Runs a replica with the Deployment's current arguments, and only the release's RBAC. */
  async function replica() {
    const deployment = await api('GET', '/apis/apps/v1/namespaces/second/deployments/corsway')
    const kubeconfig = cluster.kubeconfig('second', await cluster.token(undefined, 'second'))
    const args = deployment.spec.template.spec.containers[0].args.slice(1)
    const { child, exited } = await serve(t, [
      ...args,
      `--host=${HOST}`,
      '--shutdown-delay=0',
      `--kubeconfig=${kubeconfig}`,
    ])
    return () => (child.kill('SIGTERM'), exited)
  }
  const programmed = async (index) =>
    (await api('GET', pathOf(gateway))).status.listeners?.[index].conditions.find(({ type }) => type === 'Programmed')

  let stop = await replica()
  t.equal((await send(`http://${HOST}:8080/`)).status, 200)
  t.match(await until(() => programmed(0)), { status: 'True' })
  t.match(await programmed(1), { status: 'False', reason: 'Pending', message: /second\/corsway has no TCP port 81/ })
  await stop()

  await helm(['upgrade', 'corsway', CHART], { ...values, service: { extraPorts: [81] } })
  stop = await replica()
  await t.resolves(until(async () => (await programmed(1)).status === 'True'))
  t.equal((await send(`http://${HOST}:20081/`)).status, 200)
  await stop()

  await helm(['uninstall', 'corsway'])
  await t.resolves(api('GET', `${bindings}/corsway`), 'uninstalling leaves the first installation alone')
  await t.resolves(api('GET', pathOf(gateway)), 'and the Gateway')
  for (const object of [route, gateway]) await api('DELETE', pathOf(object))
}
