// Runs the sections that are named, or all but `change`. run.js starts this on the right Node.
import { spawnSync } from 'node:child_process'
import { cpus } from 'node:os'
import { nginx } from '../test/peers/nginx.js'
import { prepare } from '../test/peers/peers.js'
import { arrivals } from './arrivals.js'
import { change } from './change.js'
import { diffing } from './diff.js'
import { library } from './library.js'
import { bodies, memory, proxies, workers } from './proxies.js'
import { LOAD_CPU, ROUNDS, SECONDS, startBackend } from './rig.js'
import { loading, reload, routes } from './routes.js'
import { scaling } from './scaling.js'
import { sustained } from './sustained.js'
import { handshakes, http2, tls } from './tls.js'
import { upload } from './upload.js'

const SECTIONS = {
  proxies,
  http2,
  tls,
  handshakes,
  upload,
  bodies,
  arrivals,
  memory,
  sustained,
  routes,
  loading,
  reload,
  library,
  scaling,
  diff: diffing,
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

console.log(`Corsway runs on Node ${process.versions.node}, with OPENSSL_CONF=${process.env.OPENSSL_CONF}`)
console.log(`${cpus().length} cores of ${cpus()[0].model}; ${ROUNDS} rounds of ${SECONDS} s`)
spawnSync('taskset', ['--all-tasks', '--cpu-list', '--pid', LOAD_CPU, String(process.pid)])
// The servers are stopped on exit, which a signal would otherwise skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
const backend = await startBackend()
for (const name of chosen) await SECTIONS[name](backend)
await backend.stop()
