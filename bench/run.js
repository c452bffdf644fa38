// `npm run bench [SECTION]...`. It needs Linux, two cores, wrk, h2load, and the peers of test/peers.
import { spawnSync } from 'node:child_process'
import { cpus } from 'node:os'
import { nginx } from '../test/peers/nginx.js'
import { prepare } from '../test/peers/peers.js'
import { arrivals } from './arrivals.js'
import { library } from './library.js'
import { bodies, change, http2, memory, proxies, workers } from './proxies.js'
import { LOAD_CPU, ROUNDS, SECONDS, startBackend } from './rig.js'
import { loading, reload, routes } from './routes.js'
import { scaling } from './scaling.js'

const SECTIONS = {
  proxies,
  http2,
  bodies,
  arrivals,
  memory,
  routes,
  loading,
  reload,
  library,
  scaling,
  workers,
  change,
}
const chosen =
  process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS).filter((name) => name !== 'change')
if (!chosen.every((name) => name in SECTIONS)) throw new Error(`the sections are ${Object.keys(SECTIONS).join(', ')}`)
if (spawnSync('wrk', ['--version']).error) throw new Error('wrk is not installed; run: apt-get install wrk')
if (spawnSync('h2load', ['--version']).error)
  throw new Error('h2load is not installed; run: apt-get install nghttp2-client')
prepare(nginx)

console.log(
  `Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0].model}; ${ROUNDS} rounds of ${SECONDS} s`,
)
spawnSync('taskset', ['--all-tasks', '--cpu-list', '--pid', LOAD_CPU, String(process.pid)])
const backend = await startBackend()
for (const name of chosen) await SECTIONS[name](backend)
await backend.stop()
