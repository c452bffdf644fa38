// `npm run test:upstream [TEST]`: Gateway API's own conformance suite, unmodified. A whole run rewrites report.yaml.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { go, prepareBinaries } from '../cluster/binaries.js'
import { pathOf, startCluster } from '../cluster/cluster.js'
import { GATEWAY_POOL, isolate, SERVICE_RANGE } from '../cluster/isolate.js'
import { CACHE } from '../support/cache.js'
import { ROOT, serve } from '../support/cli.js'
import { until } from '../support/http.js'
import { gatewayClass, gatewayOf } from '../support/manifests.js'
import { startStandIn } from './stand-in.js'

/** As in go.mod. The suite refuses CRDs of another version. */
const SUITE_VERSION = 'v1.6.3'
const SUITE = join(CACHE, 'upstream-suite')
const ECHO = join(CACHE, 'upstream-echo')

const crds = isolate(() => {
  const folder = prepareBinaries(SUITE_VERSION)
  go(import.meta.dirname, 'test', '-c', '-o', SUITE, '.')
  go(import.meta.dirname, 'build', '-o', ECHO, 'sigs.k8s.io/gateway-api/conformance/echo-basic')
  return folder
})

const undo = []
const owner = { teardown: (step) => undo.unshift(step) }
try {
  const cluster = await startCluster(owner, join(crds, 'experimental'))
  await cluster.api('DELETE', pathOf(gatewayOf('corsway-system/corsway')))
  await startStandIn(owner, cluster, ECHO)
  const kubeconfig = cluster.kubeconfig('corsway', await cluster.token())
  await serve(owner, [
    '--kubernetes',
    '--kubeconfig',
    kubeconfig,
    '--lease',
    'corsway-system/corsway',
    '--address-pool',
    GATEWAY_POOL,
    '--no-access-log',
  ])
  // The suite runs the tests of the features that the class claims.
  await until(async () => (await cluster.api('GET', pathOf(gatewayClass()))).status.supportedFeatures)

  const [only] = process.argv.slice(2)
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
  const flags = {
    'test.v': true,
    'gateway-class': 'corsway',
    'conformance-profiles': 'GATEWAY-HTTP',
    // The namespace has every address of the pool's range, and none of the Services'.

    'usable-address': GATEWAY_POOL.replace(/\d+\/\d+$/, '254'),
    'unusable-address': SERVICE_RANGE.replace(/\d+\/\d+$/, '254'),
    // No controller would finish deleting a namespace, and the whole cluster is thrown away.
    'cleanup-base-resources': false,
    // The report demands a URL and a contact. The project has neither, and these say so.

    organization: 'corsway',
    project: 'corsway',
    version: `v${version}`,
    url: 'https://corsway.invalid',
    contact: 'none',
    ...(only ? { 'run-test': only } : { 'report-output': join(import.meta.dirname, 'report.yaml') }),
  }
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`)
  const [code] = await once(spawn(SUITE, args, { env: { KUBECONFIG: cluster.admin }, stdio: 'inherit' }), 'exit')
  process.exitCode = code ?? 1
} finally {
  for (const step of undo) await step()
}
process.exit()
