// `npm run test:peers [OUTPUT-FOLDER]`: runs the suite against each peer, or CORSWAY_PEER alone, and rewrites ./configurations.
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { manifests } from '../../dist/conformance/manifests.js'
import { REPORTERS } from '../../dist/conformance/reports/index.js'
import { summaryOf } from '../../dist/conformance/reports/report.js'
import { pathOf, ROUTE_TIMEOUT_MS, ROUTES } from '../../dist/conformance/routes.js'
import { runSuite } from '../../dist/conformance/runner.js'
import { CLI } from '../support/cli.js'
import { freePort } from '../support/http.js'
import { cilium } from './cilium.js'
import { envoy } from './envoy.js'
import { envoyGateway } from './envoy-gateway.js'
import { launch, PEERS, prepare, writeFiles } from './peers.js'

const output = process.argv[2] ?? join(tmpdir(), 'corsway-peers')
const routes = Object.entries(ROUTES).map(([name, { action, ...route }]) => ({
  name,
  path: pathOf(name),
  ...route,
  ...{
    redirect: { redirect: pathOf('lists') },
    'no-backend': { noBackend: true },
    'time-out': { timeoutMs: ROUTE_TIMEOUT_MS },
  }[action],
}))
const corsway = {
  name: 'Corsway',
  version: '',
  command: ({ port, backendPort }) => [
    process.execPath,
    CLI,
    ...`serve --config . --port ${port} --backend corsway-echo=http://127.0.0.1:${backendPort}`.split(' '),
  ],
  files: () => ({ 'routes.yaml': manifests({ gateway: 'corsway' }) }),
}

const all = [corsway, envoyGateway, cilium, ...PEERS]
const chosen = all.filter(({ name }) => (process.env.CORSWAY_PEER ?? name) === name)
if (chosen.length === 0) throw new Error(`CORSWAY_PEER must be one of: ${all.map(({ name }) => name).join(', ')}`)

prepare(envoy)
const echo = await startEchoBackend('127.0.0.1', 0)
const reports = []
for (const peer of chosen) {
  const version = prepare(peer)
  const server = await launch(peer, { routes, port: await freePort(), backendPort: Number(new URL(echo.url).port) })
  const report = await runSuite(
    { url: new URL(server.url), timeout: 10_000 },
    { name: peer.name, wait: 5000, browsers: ['chromium', 'firefox', 'webkit'] },
  )
  await server.stop()
  reports.push(report)
  console.log(`${peer.name} ${version}: ${summaryOf(report)}`)
  writeFiles(output, { [`${peer.name}.json`]: REPORTERS.json([report]) })
  if (PEERS.includes(peer))
    writeFiles(join(import.meta.dirname, 'configurations'), peer.files({ routes, port: 8080, backendPort: 8081 }))
}
await echo.close()
writeFiles(output, { 'index.html': REPORTERS.html(reports) })
console.log(`Side by side: ${join(output, 'index.html')}`)
