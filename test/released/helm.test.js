// Helm values that a user stored with release f6296cb. Only the last test needs Helm.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import Ajv from 'ajv'
import t from 'tap'
import { parse, parseAllDocuments } from 'yaml'
import { HELM } from '../cluster/binaries.js'
import { ROOT, run } from '../support/cli.js'
import { folder } from '../support/manifests.js'

const CHART = join(ROOT, 'config/helm')
const FILE = join(import.meta.dirname, 'f6296cb/helm-values.yaml')
const values = parse(readFileSync(FILE, 'utf8'))
const inChart = (path) => readFileSync(join(CHART, path), 'utf8')

t.test("they pass the chart's schema", async (t) => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(JSON.parse(inChart('values.schema.json')))
  for (const type of ['NodePort', 'LoadBalancer', 'ClusterIP']) {
    t.ok(validate({ ...values, service: { ...values.service, type } }), type, { errors: validate.errors })
  }
})

t.test('a template reads each of them', async (t) => {
  const templates = readdirSync(join(CHART, 'templates')).map((name) => inChart(`templates/${name}`))
  const read = new Set(templates.join('\n').match(/(?<=\.Values\.)[\w.]+/g))
  const unread = (value, path) => {
    if (read.has(path)) return []
    if (value.constructor !== Object) return [path]
    return Object.entries(value).flatMap(([key, inner]) => unread(inner, `${path}.${key}`))
  }
  // Helm hands `global` to every chart, and this one has no use for it.
  for (const [key, value] of Object.entries(values)) if (key !== 'global') t.strictSame(unread(value, key), [], key)
})

const helm = existsSync(HELM) ? HELM : 'helm'
const skip = (await run(helm, ['version'])).code !== 0 && 'Helm is missing; install it, or run npm run test:cluster'

t.test('Helm renders each of them', { skip }, async (t) => {
  async function render(...flags) {
    const args = ['template', 'edge', CHART, '--values', FILE, ...flags]
    const { code, stdout, stderr } = await run(helm, args, { env: { HOME: folder(t) } })
    t.equal(code, 0, 'helm template', { stderr })
    const objects = parseAllDocuments(stdout).flatMap((document) => document.toJS() ?? [])
    return Object.fromEntries(objects.map((object) => [`${object.kind} ${object.metadata.name}`, object]))
  }
  const rendered = await render()
  const pod = rendered['Deployment edge'].spec.template.spec
  t.strictSame(pod.imagePullSecrets, [{ name: 'pull' }])
  t.hasStrict(pod.containers[0], { image: 'images.test/corsway:1.2', resources: values.resources })
  for (const arg of ['--namespace=shop', ...values.extraArgs]) t.ok(pod.containers[0].args.includes(arg), arg)
  t.hasStrict(rendered['HorizontalPodAutoscaler edge'].spec, {
    minReplicas: 4,
    maxReplicas: 20,
    metrics: [{ resource: { target: { averageUtilization: 70 } } }],
  })
  t.hasStrict(rendered['Service edge'], {
    metadata: { annotations: values.service.annotations },
    spec: { type: 'NodePort', ports: [{ port: 80 }, { port: 443 }] },
  })
  t.hasStrict(rendered['Gateway edge'].spec.listeners[1], {
    port: 443,
    tls: { certificateRefs: [{ name: 'shop-tls' }] },
  })
  t.hasStrict(rendered['ServiceMonitor edge'], {
    metadata: { labels: values.serviceMonitor.labels },
    spec: { endpoints: [{ interval: '1m30s' }] },
  })
  t.equal((await render('--set', 'autoscaling.enabled=false'))['Deployment edge'].spec.replicas, 3)
})
