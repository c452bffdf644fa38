// `npm run test:cluster [CHANNEL]`: Corsway's manifests and `serve --kubernetes`, against a real API server.
import { spawnSync } from 'node:child_process'
import { prepareBinaries, prepareCertManager, prepareHelm } from './binaries.js'
import { isolate } from './isolate.js'

const [channel] = process.argv.slice(2)
if (!channel) {
  const runs = ['standard', 'experimental'].map((one) =>
    spawnSync(process.execPath, [import.meta.filename, one], { stdio: 'inherit' }),
  )
  process.exit(runs.every(({ status }) => status === 0) ? 0 : 1)
}
const crds = isolate(() => {
  const folders = { gatewayApi: prepareBinaries(), certManager: prepareCertManager() }
  prepareHelm()
  return folders
})
await (await import('./scenarios.js')).runScenarios(crds, channel)
