// Runs the shell blocks of docs/kubernetes.md that concern the chart, in order, as a reader would.
import { readFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { ROOT, run } from '../support/cli.js'
import { folder } from '../support/manifests.js'
import { HELM, KUBECTL } from './binaries.js'

/** Stands in for one of the Prometheus Operator's CRDs, and accepts any content. */
function operatorCrd(kind) {
  const plural = `${kind.toLowerCase()}s`
  const openAPIV3Schema = { type: 'object', 'x-kubernetes-preserve-unknown-fields': true }
  return {
    metadata: { name: `${plural}.monitoring.coreos.com` },
    spec: {
      group: 'monitoring.coreos.com',
      scope: 'Namespaced',
      names: { kind, plural },
      versions: [{ name: 'v1', served: true, storage: true, schema: { openAPIV3Schema } }],
    },
  }
}

/** `cluster` has nothing of Corsway's yet. */
export async function checkDocumentedCommands(t, { admin, api, create, kubectl }) {
  // The page says that these must exist.
  for (const name of ['shop', 'blog']) await create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } })
  for (const kind of ['ServiceMonitor', 'PrometheusRule'])
    await api('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', operatorCrd(kind))
  await kubectl(['wait', '--for=condition=Established', 'crd', '--all'])

  const page = readFileSync(join(ROOT, 'docs/kubernetes.md'), 'utf8')
  const commands = page.match(/(?<=```sh\n)[^`]+/g).filter((block) => block.includes('helm'))
  const PATH = [dirname(HELM), dirname(KUBECTL), process.env.PATH].join(delimiter)
  const env = { PATH, HOME: folder(t), KUBECONFIG: admin }
  for (const command of commands) {
    const { code, stderr } = await run('sh', ['-ec', command], { cwd: ROOT, env })
    t.equal(code, 0, command.replace(/\s*\\?\n\s*/g, ' '), { stderr })
  }

  const get = async (kind, name, namespace = 'corsway-system') =>
    JSON.parse((await kubectl(['get', kind, name, '-n', namespace, '-o', 'json'])).stdout)
  t.hasStrict((await get('service', 'corsway')).spec, {
    externalTrafficPolicy: 'Local',
    ports: [{ port: 80 }, { port: 443 }, { port: 8000 }],
  })
  const { args, image } = (await get('deployment', 'corsway')).spec.template.spec.containers[0]
  t.match(image, /^YOUR\/corsway:/)
  for (const arg of ['--trusted-proxy=10.0.8.0/24', '--namespace=blog']) t.ok(args.includes(arg), arg)
  await t.resolves(get('prometheusrule', 'corsway'))
  await t.resolves(get('configmap', 'corsway-dashboard'))
  t.equal((await get('gateway', 'corsway')).spec.gatewayClassName, 'corsway', 'the first release keeps its class')
  await t.resolves(get('gatewayclass', 'corsway.shop'), 'the second has its own')
}
