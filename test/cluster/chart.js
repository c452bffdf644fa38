// The Helm chart: what it renders, and that what it installs serves with its own RBAC alone.
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { CHART } from '../helm/helm.js'
import { authority } from '../support/certificates.js'
import { ROOT, run, serve } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { folder, httpRoute, secret, service, slices, to } from '../support/manifests.js'
import { HELM } from './binaries.js'
import { pathOf } from './cluster.js'

const byIdentity = (yaml) =>
  Object.fromEntries(
    parseAllDocuments(yaml)
      .flatMap((document) => document.toJS() ?? [])
      .map((object) => [`${object.kind} ${object.metadata.name}`, object]),
  )

export async function checkChart(t, cluster, endpoint) {
  const { api, create, kubectl } = cluster
  const helm = (args, values = {}) =>
    run(HELM, [...args, '--kubeconfig', cluster.admin, ...(values ? ['--values', '-'] : [])], {
      input: JSON.stringify(values),
      env: { HOME: folder(t) },
    })
  const template = (values) => helm(['template', 'corsway', CHART, '-n', 'corsway-system', '--include-crds'], values)

  const kustomized = byIdentity((await kubectl(['kustomize', join(ROOT, 'config/kubernetes')])).stdout)
  // Helm installs into a namespace, and does not own it.
  delete kustomized['Namespace corsway-system']
  t.strictSame(byIdentity((await template()).stdout), kustomized, 'its defaults are the kustomize manifests')

  for (const [values, message] of [
    [{ replica: 2 }, /replica/],
    [{ service: { type: 'Ingress' } }, /service.type/],
    [{ namespaces: ['A b'] }, /namespaces/],
    [{ https: { enabled: true } }, /set https.secretName/],
  ])
    t.match(await template(values), { code: 1, stderr: message })

  const tuned = {
    image: { repository: 'a.test/corsway', tag: '1', pullSecrets: ['pull'] },
    replicas: 3,
    autoscaling: { enabled: false },

    service: { type: 'ClusterIP', annotations: { 'a.test/note': 'x: "y"\n' } },
    resources: { limits: { memory: '2Gi' } },
  }
  const rendered = byIdentity((await template({ ...tuned, serviceMonitor: { enabled: true } })).stdout)
  t.hasStrict(rendered, {
    'Deployment corsway': {
      spec: {
        replicas: 3,
        template: { spec: { containers: [{ image: 'a.test/corsway:1', resources: tuned.resources }] } },
      },
    },
    'Service corsway': { metadata: { annotations: tuned.service.annotations }, spec: { type: 'ClusterIP' } },
    'ServiceMonitor corsway': {
      spec: { selector: { matchLabels: rendered['Service corsway-metrics'].metadata.labels } },
    },
  })
  t.notOk(rendered['HorizontalPodAutoscaler corsway'])

  const { ca, issue } = await authority()
  const namespace = (name) => create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } })
  for (const [name, host, values] of [
    ['wide', '198.51.100.101', {}],
    ['narrow', '198.51.100.102', { ...tuned, namespaces: ['narrow-in'] }],
  ]) {
    await namespace(name)
    await create(secret(`${name}/tls`, await issue(host)))
    const routes = []
    for (const team of [`${name}-in`, `${name}-out`]) {
      const rules = [{ matches: [{ path: { value: `/${team}` } }], backendRefs: to() }]
      routes.push(httpRoute(`${team}/r`, { parentRefs: [{ name, namespace: name }], rules }))
      await namespace(team)
      for (const object of [service(`${team}/api`), ...slices(`${team}/api`, [endpoint]), routes.at(-1)])
        await create(object)
    }
    const installed = await helm(['install', name, CHART, '-n', name], {
      ...values,
      https: { enabled: true, secretName: 'tls' },
    })
    t.equal(installed.code, 0, `${name} installs`, { stderr: installed.stderr })

    const { args } = (await api('GET', `/apis/apps/v1/namespaces/${name}/deployments/${name}`)).spec.template.spec
      .containers[0]
    const kubeconfig = cluster.kubeconfig(name, await cluster.token(undefined, name, name))
    const { child, exited, lines } = await serve(t, [
      ...args.slice(1),
      `--host=${host}`,
      '--shutdown-delay=0',
      `--kubeconfig=${kubeconfig}`,
    ])
    const everywhere = !values.namespaces
    t.equal((await send(`https://${host}:8443/${name}-in`, { ca })).status, 200)
    t.equal((await send(`http://${host}:8080/${name}-out`)).status, everywhere ? 200 : 404)
    t.match(await until(async () => (await api('GET', pathOf(routes[0]))).status), {
      parents: [{ conditions: [{ status: 'True' }] }],
    })
    const review = {
      spec: {
        user: `system:serviceaccount:${name}:${name}`,
        resourceAttributes: { verb: 'list', resource: 'secrets', namespace: 'kube-system' },
      },
    }
    t.equal(
      (await api('POST', '/apis/authorization.k8s.io/v1/subjectaccessreviews', review)).status.allowed,
      everywhere,
    )
    t.strictSame(
      lines.filter((line) => line.includes('forbidden')),
      [],
    )
    child.kill('SIGTERM')
    await exited
    t.equal((await helm(['uninstall', name, '-n', name], null)).code, 0)
  }
}
