// The long form of the integrity stress, which `npm run soak` runs. To run it alone, or to repeat a failure:
//   node bench/soak/integrity.js [--seed N] [--requests N] [--only REQUEST] [--hang-limit SECONDS]
import { parseArgs } from 'node:util'
import { stress } from '../../test/integrity/stress.js'

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: process.env.CORSWAY_FUZZ_SEED ?? String(Date.now() % 2 ** 31) },
    requests: { type: 'string', default: '30000' },
    only: { type: 'string', multiple: true },
    'hang-limit': { type: 'string' },
  },
})
const { seed, requests, only, 'hang-limit': hangLimit } = values
const ids = only ? [...new Set(only.map(Number))] : Array.from({ length: Number(requests) }, (_, id) => id)
console.log(`Integrity stress: ${ids.length} requests, with --seed ${seed}`)

const teardowns = []
try {
  const owner = { teardown: (stop) => teardowns.push(stop) }
  const { failures, served, reloads } = await stress(owner, { seed, ids, hangLimit: hangLimit && Number(hangLimit) })
  for (const { text } of failures) console.log(`\n${text}`)
  const megabytes = served.reduce((sum, { download }) => sum + download.size, 0) / 1e6
  console.log(
    `${failures.length} failures; ${served.length} whole responses of ${megabytes.toFixed(0)} MB in all; ${reloads} reloads`,
  )
  if (failures.length > 0) process.exitCode = 1
} finally {
  for (const stop of teardowns.reverse()) await stop()
}
