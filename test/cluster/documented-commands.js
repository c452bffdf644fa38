// Installs the chart as docs/kubernetes.md says, and then follows each guide's steps in a cluster, as a reader would.
import { symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { blocksOf, read } from '../docs/pages.js'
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
export async function checkDocumentedCommands(t, { admin, api, create, kubectl }, certManagerCrds) {
  // The page says that these must exist.
  for (const name of ['shop', 'blog']) await create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } })
  for (const kind of ['ServiceMonitor', 'PrometheusRule'])
    await api('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', operatorCrd(kind))
  await kubectl(['apply', '--server-side', '-f', certManagerCrds])
  await kubectl(['wait', '--for=condition=Established', 'crd', '--all'])

  const cwd = folder(t)
  symlinkSync(join(ROOT, 'config'), join(cwd, 'config'))
  const steps = [
    ...blocksOf(read('docs/kubernetes.md')).filter(({ code }) => /^helm |config\/helm/.test(code)),
    ...['https', 'load-balancer', 'gateways'].flatMap((name) => blocksOf(read(`docs/${name}.md`))),
  ]
  const PATH = [dirname(HELM), dirname(KUBECTL), process.env.PATH].join(delimiter)
  const env = { PATH, HOME: folder(t), KUBECONFIG: admin }
  for (const { file, code: command } of steps) {
    if (file) writeFileSync(join(cwd, file), command)
    if (!/^(helm|kubectl) /.test(command)) continue
    const { code, stderr } = await run('sh', ['-ec', command], { cwd, env })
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
  await t.resolves(get('certificate', 'site'))
  await t.resolves(get('listenerset', 'blog', 'blog'))
  await t.resolves(get('prometheusrule', 'corsway'))
  await t.resolves(get('configmap', 'corsway-dashboard'))
  t.equal((await get('gateway', 'corsway')).spec.gatewayClassName, 'corsway', 'the first release keeps its class')
  await t.resolves(get('gatewayclass', 'corsway.shop'), 'the second has its own')
}
