import { spawn } from 'node:child_process'
import { openSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { nginx } from '../test/peers/nginx.js'
import { launch, PEERS, prepare } from '../test/peers/peers.js'
import { freePort } from '../test/support/http.js'
import { cors, prefix, rules, toYaml } from '../test/support/manifests.js'
import {
  compete,
  FORWARDED,
  LARGE,
  LOAD_CPU,
  policyFor,
  POST,
  PREFLIGHT,
  printTable,
  PROXY_CPU,
  ratio,
  residentMb,
  startCorsway,
} from './rig.js'

export const rule = { matches: prefix('/api'), filters: [cors(policyFor())] }
export const yaml = toYaml(rules(rule))
export const stopAll = (entries) => Promise.all(entries.map(({ server }) => server.stop()))

/** Those whose name BENCH_PEERS matches. */
export const chosen = (peers) => peers.filter(({ name }) => new RegExp(process.env.BENCH_PEERS ?? '', 'i').test(name))

/** The first is Corsway. */
export function printResults(title, results) {
  const rows = results.map((one, i) => [
    one.name,
    one.perCpuSecond,
    1e6 / one.perCpuSecond,
    one.p99,
    one.memory,
    i > 0 ? ratio(results[0], one) : '',
  ])
  printTable(title, ['Proxy', 'Requests a CPU second', 'µs each', 'p99, ms', 'Memory, MB', 'Corsway against it'], rows)
}

export const setupFor = async (backend) => ({
  routes: [{ name: 'api', path: '/api', policy: policyFor() }],
  port: await freePort(),
  backendPort: backend.port,
})

export async function proxies(backend) {
  const log = openSync(join(backend.cwd, 'access.log'), 'w')
  const entries = [
    { name: 'Corsway', server: await startCorsway(backend, yaml) },
    { name: 'Corsway, logging to a file', server: await startCorsway(backend, yaml, { flags: [], stdout: log }) },
  ]
  for (const peer of chosen(PEERS)) {
    const name = `${peer.name} ${prepare(peer)}`
    entries.push({ name, server: await launch(peer, await setupFor(backend), { cpus: PROXY_CPU }) })
  }
  for (const [title, load] of [
    ['Forwarded requests', FORWARDED],
    ['Preflights', PREFLIGHT],
  ]) {
    printResults(title, await compete(entries, load))
  }
  await stopAll(entries)
}

export async function bodies(backend) {
  const entries = [
    { name: 'Corsway', server: await startCorsway(backend, yaml) },
    { name: `nginx ${prepare(nginx)}`, server: await launch(nginx, await setupFor(backend), { cpus: PROXY_CPU }) },
  ]
  for (const [title, load] of Object.entries({
    'A POST of 1 KiB': POST,
    'A response of 1 MiB': LARGE,
  })) {
    printResults(title, await compete(entries, load))
  }
  await stopAll(entries)
}

export async function memory(backend) {
  const bare = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'])
  const server = await startCorsway(backend, yaml, { admin: false })
  await sleep(10_000)
  const idle = [residentMb(bare.pid), residentMb(server.pid)]
  bare.kill()
  const [loaded] = await compete([{ server }], FORWARDED)
  printTable('Memory with one route and no admin port, MB', ['Bare Node', 'Idle', 'Loaded'], [[...idle, loaded.memory]])
  await server.stop()
}

export async function workers(backend) {
  const start = (count) =>
    startCorsway(backend, yaml, { flags: ['--no-access-log', '--workers', count], cpus: `${PROXY_CPU},${LOAD_CPU}` })
  const entries = [
    { name: '1', server: await start('1') },
    { name: '2', server: await start('2') },
  ]
  const rows = []
  for (const [title, load] of [
    ['Forwarded', FORWARDED],
    ['Preflights', PREFLIGHT],
  ]) {
    const [one, two] = await compete(entries, load)
    rows.push([title, one.perSecond, two.perSecond, ratio(two, one, 'perSecond'), one.memory, two.memory])
  }
  printTable(
    'Workers, sharing both cores with the load',
    ['Load', 'One, a second', 'Two, a second', 'Ratio', 'One, MB', 'Two, MB'],
    rows,
  )
  await stopAll(entries)
}
