// What each value of the chart renders. `npm run test:cluster` installs the chart on a real API server.
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ROOT } from '../support/cli.js'
import { folder } from '../support/manifests.js'
import { CHART, render, skip } from './helm.js'

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
const podOf = (rendered) => rendered['Deployment edge'].spec.template
const containerOf = (rendered) => podOf(rendered).spec.containers[0]
const listener = (port) => ({ name: `l${port}`, port, protocol: 'HTTP' })

t.test('scheduling, annotations, the environment and the traffic policy are passed on', { skip }, async (t) => {
  const scheduling = {
    nodeSelector: { pool: 'edge' },
    tolerations: [{ key: 'edge', operator: 'Exists', effect: 'NoExecute', tolerationSeconds: 3_600_000 }],
    affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: 'zone' }] } },
    priorityClassName: 'high',
  }
  const podAnnotations = { 'a.test/note': 'x: "y"\n' }
  const extraEnv = [
    { name: 'CORSWAY_WORKERS', value: '2' },
    { name: 'NODE', valueFrom: { fieldRef: { fieldPath: 'spec.nodeName' } } },
  ]
  const rendered = await render(t, {
    ...scheduling,
    podAnnotations,
    extraEnv,
    image: { pullPolicy: 'Never' },
    service: { externalTrafficPolicy: 'Local' },
  })
  t.hasStrict(podOf(rendered), { metadata: { annotations: podAnnotations }, spec: scheduling })
  t.hasStrict(containerOf(rendered), { env: extraEnv, imagePullPolicy: 'Never' })
  t.equal(rendered['Service edge'].spec.externalTrafficPolicy, 'Local')
})

t.test('the image has a tag, a digest or both', { skip }, async (t) => {
  const digest = `sha256:${'a'.repeat(64)}`
  for (const [image, expected] of [
    [{}, `corsway:${version}`],
    [{ tag: null }, `corsway:${version}`],
    [{ tag: 1.2 }, 'corsway:1.2'],
    [{ tag: 0 }, 'corsway:0'],
    [{ tag: 20261224 }, 'corsway:20261224'],
    [{ digest }, `corsway@${digest}`],
    [{ tag: 'v2', digest }, `corsway:v2@${digest}`],
  ])
    t.equal(containerOf(await render(t, { image })).image, expected, expected)
  t.equal(containerOf(await render(t, {}, { flags: ['--set', 'image.tag=1234567'] })).image, 'corsway:1234567')
})

t.test('each port of a listener leads from the Service to the port that the pod binds for it', { skip }, async (t) => {
  const extraListeners = [
    { ...listener(80), hostname: 'a.test' },
    ...[81, 8080, 9090, 3000].map(listener),
    { ...listener(3000), name: 'again', hostname: 'a.test' },
  ]
  const rendered = await render(t, { extraListeners, service: { extraPorts: [443, 3000] } })
  t.strictSame(rendered['Gateway edge'].spec.listeners.slice(1), extraListeners)
  const { args, ports } = containerOf(rendered)
  const reached = rendered['Service edge'].spec.ports.map(
    ({ port, targetPort }) => `${port}=${ports.find(({ name }) => name === targetPort).containerPort}`,
  )
  t.strictSame(reached, ['80=8080', '81=20081', '8080=28080', '9090=29090', '3000=3000', '443=8443'])
  const portMap = args.find((arg) => arg.startsWith('--port-map=')).slice('--port-map='.length)
  t.strictSame(portMap.split(',').sort(), reached.sort())
})

t.test('an existing Gateway is served, watched and not created', { skip }, async (t) => {
  const rendered = await render(t, { existingGateway: 'shop/main', namespaces: ['blog'] })
  t.notOk(rendered.all.some(({ kind }) => kind === 'Gateway'))
  t.ok(containerOf(rendered).args.includes('--gateway=shop/main'))
  const roles = rendered.all.filter(({ kind, metadata }) => kind === 'Role' && metadata.name === 'edge-watch')
  t.strictSame(roles.map(({ metadata }) => metadata.namespace).sort(), ['blog', 'front', 'shop'])
})

t.test("clusterScopedName names everything outside the release's namespace", { skip }, async (t) => {
  const rendered = await render(t, { clusterScopedName: 'other', namespaces: ['blog'] })
  const outside = rendered.all.filter(({ metadata }) => metadata.namespace !== 'front')
  t.strictSame([...new Set(outside.map(({ metadata }) => metadata.name))].sort(), ['other', 'other-watch'])
  t.equal(rendered['Gateway edge'].spec.gatewayClassName, 'other')
})

t.test('enabled turns the chart off, alone or as a dependency', { skip }, async (t) => {
  t.strictSame((await render(t, { enabled: false, serviceMonitor: { enabled: true } })).all, [])
  const dependencies = [{ name: 'corsway', version: '*', condition: 'corsway.enabled' }]
  const chart = folder(t, {
    'Chart.yaml': JSON.stringify({ apiVersion: 'v2', name: 'parent', version: '1.0.0', dependencies }),
  })
  cpSync(CHART, join(chart, 'charts/corsway'), { recursive: true })
  t.ok((await render(t, { corsway: { enabled: true } }, { chart }))['Deployment edge'])
  t.strictSame((await render(t, { corsway: { enabled: false } }, { chart })).all, [])
})

t.test("release 0.1.0's values render without today's defaults, as under --reuse-values", { skip }, async (t) => {
  const stored = join(ROOT, 'test/released/f6296cb/helm-values.yaml')
  const chart = folder(t)
  cpSync(CHART, chart, { recursive: true })
  cpSync(stored, join(chart, 'values.yaml'))
  t.strictSame(await render(t, {}, { chart }), await render(t, {}, { flags: ['--values', stored] }))
})

t.test('the alerts can be narrowed, and each release has a dashboard of its own', { skip }, async (t) => {
  const prometheusRule = { enabled: true, selector: 'job="mine"', disabled: ['CorswayHighLatency'] }
  const values = { prometheusRule, grafanaDashboard: { enabled: true } }
  const rendered = await render(t, values)
  const { rules } = rendered['PrometheusRule edge'].spec.groups[0]
  t.notOk(rules.some(({ alert }) => alert === 'CorswayHighLatency'))
  t.strictSame([...new Set(rules.flatMap(({ expr }) => expr.match(/job=[^,}]+/g)))], ['job="mine"'])
  t.strictSame(rendered['ConfigMap edge-dashboard'].metadata.labels, { grafana_dashboard: '1' })
  const uidOf = (objects) => JSON.parse(Object.values(objects['ConfigMap edge-dashboard'].data)[0]).uid
  t.not(uidOf(rendered), uidOf(await render(t, values, { flags: ['--namespace', 'other'] })))
})

t.test('values that cannot work are refused', { skip }, async (t) => {
  for (const [values, message] of [
    [{ service: { type: 'ClusterIP', externalTrafficPolicy: 'Local' } }, /needs a service.type of LoadBalancer/],
    [{ service: { extraPorts: [81, 20081] } }, /port 81 is bound as 20081 in the pod/],
    [{ existingGateway: 'main' }, /existingGateway/],
    [
      { existingGateway: 'shop/main', extraListeners: [listener(81)] },
      /list the Gateway's ports in service.extraPorts/,
    ],
    [{ extraListeners: [{ name: 'l', protocol: 'HTTP' }] }, /port/],
    [{ prometheusRule: { enabled: true } }, /set serviceMonitor.enabled/],
    [{ image: { digest: 'abc' } }, /digest/],
  ])
    await t.rejects(render(t, values), message, String(message))
})
