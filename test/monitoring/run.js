// `npm run test:monitoring`: every query of the chart's dashboard and alerts, against a real Prometheus that scrapes
// gateways under traffic. It needs `prometheus` and Helm.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { CHART, render, skip as noHelm } from '../helm/helm.js'
import { run } from '../support/cli.js'
import { until } from '../support/http.js'
import { startPrometheus } from './prometheus.js'
import { faultyGateways, healthyGateway } from './traffic.js'

if (noHelm) throw new Error(noHelm)
if ((await run('prometheus', ['--version'])).code !== 0)
  throw new Error('prometheus is missing; apt-get install prometheus')

t.setTimeout(300_000)
t.plan(4)
const test = (name, body) => t.test(name, { timeout: 120_000 }, body)

const on = { enabled: true }
const rendered = await render(t, { serviceMonitor: on, prometheusRule: on, grafanaDashboard: on })
const dashboard = JSON.parse(Object.values(rendered['ConfigMap edge-dashboard'].data)[0])
const { metadata: scraped } = rendered['Service edge-metrics']

// The chart's rules watch the faulty gateways, under the labels that the Prometheus Operator would give them. The plain
// file's rules watch the healthy one.
const prometheus = await startPrometheus(t, {
  jobs: { [scraped.name]: await faultyGateways(t), corsway: await healthyGateway(t) },
  labels: { namespace: scraped.namespace },
  rules: [rendered['PrometheusRule edge'].spec, parse(readFileSync(join(CHART, 'monitoring/alerts.yaml'), 'utf8'))],
})
const query = async (text) => (await prometheus('query', { query: text })).result
const rulesIn = async (file) => (await prometheus('rules')).groups.find((group) => group.file.endsWith(file)).rules

/** Fills in the variables as Grafana does when the dashboard opens. */
function interpolate(text) {
  const values = dashboard.templating.list.map(({ name, current, allValue }) => [
    name,
    current?.value === '$__all' ? allValue : current?.value,
  ])
  return text.replace(/\$(\w+)/g, (_, name) => new Map([...values, ['__rate_interval', '1m']]).get(name))
}

/** Resolves to undefined if the check is still false after 30 s, so that the test can say what is missing. */
const eventually = (check) =>
  until(check).catch((error) => {
    if (!error.message.startsWith('still not true')) throw error
  })

await test('each alert is raised by its fault, and names what is at fault', async (t) => {
  const culprits = {
    CorswayReplicaDown: /^127.0.0.1:\d+ does not answer/,
    CorswayHighErrorRate: /^100% of the requests to default\/down fail/,
    CorswayHighLatency: /of default\/slow is \d/,
    CorswayCorsRefusals: /^default\/shop refuses [\d.]+% with origin-not-allowed/,
    CorswayBackendFailures: /default\/empty.* with the cause no-endpoint/,
    CorswayConfigurationRefused: /^127.0.0.1:\d+ serves its last good/,
    CorswayInvalidObject: /of kind HTTPRoute/,
    CorswayKubernetesErrors: /for Lease fail with the cause forbidden/,
  }
  await eventually(async () => (await rulesIn('rules-0.json')).every(({ alerts }) => alerts.length > 0))
  const rules = await rulesIn('rules-0.json')
  t.strictSame(
    rules.map(({ name }) => name),
    Object.keys(culprits),
  )
  for (const { name, alerts } of rules) {
    t.equal(alerts.length, 1, `${name} is raised once`)
    t.match(alerts[0]?.annotations.description, culprits[name], `${name} names the culprit`)
  }
})

await test('a healthy gateway raises none', async (t) => {
  await until(async () => (await query('rate(corsway_requests_total{job="corsway"}[1m]) > 0')).length > 0)
  for (const { name, health, query: text } of await rulesIn('rules-1.json'))
    t.strictSame({ health, raised: await query(text) }, { health: 'ok', raised: [] }, name)
})

await test("each panel's queries have data, with the labels that its legend names", async (t) => {
  for (const { title, targets } of dashboard.panels) {
    for (const { expr, legendFormat } of targets) {
      const labels = legendFormat.match(/(?<={{)\w+/g) ?? []
      const isShown = ({ metric, value }) => Number(value[1]) > 0 && labels.every((label) => metric[label])
      t.ok(await eventually(async () => (await query(interpolate(expr))).some(isShown)), `${title}: ${legendFormat}`)
    }
  }
})

await test('each variable has values', async (t) => {
  const expected = { namespace: scraped.namespace, job: scraped.name, route: 'default/shop' }
  for (const variable of dashboard.templating.list.filter(({ type }) => type === 'query')) {
    const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(interpolate(variable.query))
    const values = await prometheus(`label/${label}/values`, { 'match[]': selector })
    t.ok(values.includes(expected[variable.name]), variable.name, { values })
  }
})
