// The admin routes of release f6296cb, and those of its metrics that an ordinary run does not show.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { serve, start } from '../support/cli.js'
import { connect, send, until } from '../support/http.js'
import { folder, gatewayOf, on, secret, secured, toYaml } from '../support/manifests.js'
import { scriptedCluster } from '../support/scripted-cluster.js'
import { RARE_LABELS } from './surface.js'
import { sendTraffic, servePolicies } from './traffic.js'

/** prom-client's, each with its type and labels. */
const PROCESS_METRICS = JSON.parse(readFileSync(join(import.meta.dirname, 'f6296cb/process-metrics.json')))

/** The labels of a metric's first series, as they are written. */
const labelsOf = (text, name) => new RegExp(`^${name}(?:_count)?\\{(.*)\\} `, 'm').exec(text)?.[1]
const namesIn = (labels = '') => labels.replace(/=".*?"/g, '')

async function hasSeries(t, admin, name, values) {
  const labels = await until(async () => labelsOf((await send(`${admin}/metrics`)).body, name))
  t.equal(namesIn(labels), RARE_LABELS[name], name)
  t.match(labels, values)
}

t.test('reports of a report-only policy, and the process', async (t) => {
  const gateway = await servePolicies(t)
  await sendTraffic(gateway)
  const labels = 'route="default/legacy",rule="watched",reason="allowed"'
  await hasSeries(t, gateway.admin, 'corsway_cors_reports_total', labels)

  const { headers, body } = await send(`${gateway.admin}/metrics`)
  t.match(headers['content-type'], /^text\/plain; version=0\.0\.4/)
  for (const name of ['sum', 'count']) t.match(body, `corsway_request_duration_seconds_${name}{route="default/shop"`)
  const skip = process.platform !== 'linux' && 'prom-client reads some of them from /proc'
  for (const [name, [type, names]] of Object.entries(PROCESS_METRICS)) {
    t.ok(body.includes(`# TYPE ${name} ${type}\n`), name, { skip })
    // Some have no series until, say, the first garbage collection.
    if (names && labelsOf(body, name)) t.equal(namesIn(labelsOf(body, name)), names, `the labels of ${name}`)
  }
})

t.test('a dropped client', async (t) => {
  const { url, admin } = await servePolicies(t, '--stall-timeout', '0.2')
  const socket = connect(url).on('error', () => {})
  t.teardown(() => socket.destroy())
  socket.write('POST /shop HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na')
  await hasSeries(t, admin, 'corsway_clients_dropped_total', 'cause="stalled-body"')
})

t.test('a failed handshake', async (t) => {
  const keyPair = await (await authority()).issue('a.test')
  const yaml = toYaml(gatewayOf('g', [secured('any', undefined, 's')]), secret('s', keyPair), on('any'))
  const { url, admin } = await serve(t, ['--config', folder(t, { 'a.yaml': yaml }), '--port-map', '443=0'])
  await send(url.replace('https:', 'http:')).catch(() => {})
  await hasSeries(t, admin, 'corsway_tls_handshake_failures_total', 'cause="not-tls"')
})

t.test('an API server that refuses, and so no configuration', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.refuse = (call) => call.endsWith('/httproutes') && 403
  const gateway = start(t, ['serve', ...cluster.flags, '--admin-port', '0'])
  const { url: admin } = JSON.parse(await gateway.line(/"admin listening"/))
  await hasSeries(t, admin, 'corsway_kubernetes_errors_total', 'kind="HTTPRoute",cause="forbidden"')
  t.equal((await send(`${admin}/healthz`)).status, 200)
  t.equal((await send(`${admin}/readyz`)).status, 503)
})
