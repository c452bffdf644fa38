import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { corsOf, preflight, until } from '../test/support/http.js'
import {
  compete,
  FORWARDED,
  manyRoutes,
  median,
  ORIGIN,
  printTable,
  ratio,
  residentMb,
  round,
  startCorsway,
} from './rig.js'

/** V8 gives memory back only after it has been idle for a while. */
const SETTLE_SECONDS = 45

export async function routes(backend) {
  const entries = []
  for (const [name, count, by] of [
    ['1 route', 1, 'path'],
    ['5,000 on one host', 5000, 'path'],
    ['5,000 on 5,000 hosts', 5000, 'host'],
  ]) {
    const { yaml, targets } = manyRoutes(count, by)
    entries.push({ name, targets, server: await startCorsway(backend, yaml) })
  }
  const results = await compete(entries, FORWARDED)
  const rows = results.map((one, i) => [one.name, one.perCpuSecond, one.memory, i > 0 ? ratio(one, results[0]) : ''])
  printTable(
    'Many routes, with the load spread over all',
    ['Routes', 'Requests a CPU second', 'Memory, MB', 'Against one'],
    rows,
  )
  for (const { server } of entries) await server.stop()
}

async function timedStart(backend, yaml) {
  const began = performance.now()
  const server = await startCorsway(backend, yaml)
  return { server, seconds: (performance.now() - began) / 1000 }
}

export async function loading(backend) {
  const starts = []
  for (const count of [1, 5000, 50_000])
    starts.push({ count, ...(await timedStart(backend, manyRoutes(count, 'host').yaml)) })
  await sleep(SETTLE_SECONDS * 1000)
  const [base, small, large] = starts.map(({ count, server, seconds }) => ({
    count,
    seconds,
    memory: residentMb(server.pid),
  }))
  const added = (one, key) => one[key] - base[key]
  const rows = [small, large].map((one) => [one.count, added(one, 'seconds'), added(one, 'memory')])
  rows.push(['Ratio', ...['seconds', 'memory'].map((key) => `${(added(large, key) / added(small, key)).toFixed(1)}x`)])
  const title = `Loading, beyond the ${base.seconds.toFixed(1)} s and ${base.memory.toFixed(0)} MB of one route`
  printTable(title, ['Routes', 'Seconds', `Resident MB after ${SETTLE_SECONDS} s`], rows)
  for (const { server } of starts) await server.stop()
}

export async function reload(backend) {
  const { yaml, targets } = manyRoutes(5000, 'host')
  const empty = await timedStart(backend, manyRoutes(1, 'host').yaml)
  await empty.server.stop()
  const { server, seconds } = await timedStart(backend, yaml)
  const fullLoad = (seconds - empty.seconds) * 1000
  // A few routes take the load, since a scrape of all 5,000 would itself be the longest stall.
  const busy = targets.slice(0, 50)
  await round(server, FORWARDED, { targets: busy })
  const results = []
  for (let maxAge = 1; maxAge <= 5; maxAge++) {
    await server.metrics()
    const load = round(server, FORWARDED, { targets: busy, seconds: 3 })
    await sleep(1000)
    writeFileSync(join(server.cwd, 'next'), yaml.replace('maxAge: 600', `maxAge: ${maxAge}`))
    renameSync(join(server.cwd, 'next'), join(server.cwd, 'routes.yaml'))
    const began = performance.now()
    const ask = () => preflight(`${server.url}/api`, ORIGIN, 'PUT', { headers: { host: targets[0].host } })
    await until(async () => corsOf(await ask())['max-age'] === String(maxAge))
    const live = performance.now() - began
    const failed = !(await load)
    results.push({ live, failed, stall: (await server.metrics())('nodejs_eventloop_lag_max_seconds') * 1000 })
  }
  const stall = Math.max(...results.map((one) => one.stall))
  printTable(
    'One route changed among 5,000, under load, five times',
    ['Rounds with a failed request', 'Median ms until live', 'Longest stall, ms', 'A full load, ms', 'Share'],
    [
      [
        results.filter(({ failed }) => failed).length,
        median(results.map(({ live }) => live)),
        stall,
        fullLoad,
        (stall / fullLoad).toFixed(3),
      ],
    ],
  )
  await server.stop()
}
