import { openSync } from 'node:fs'
import { join } from 'node:path'
import { launch, PEERS, prepare } from '../test/peers/peers.js'
import { freePort } from '../test/support/http.js'
import { cors, prefix, rules, toYaml } from '../test/support/manifests.js'
import {
  compete,
  FORWARDED,
  LOAD_CPU,
  policyFor,
  PREFLIGHT,
  printTable,
  PROXY_CPU,
  ratio,
  startCorsway,
} from './rig.js'

const yaml = toYaml(rules({ matches: prefix('/api'), filters: [cors(policyFor())] }))
const stopAll = (entries) => Promise.all(entries.map(({ server }) => server.stop()))

export async function proxies(backend) {
  const log = openSync(join(backend.cwd, 'access.log'), 'w')
  const entries = [
    { name: 'Corsway', server: await startCorsway(backend, yaml) },
    { name: 'Corsway, logging to a file', server: await startCorsway(backend, yaml, { flags: [], stdout: log }) },
  ]
  for (const peer of PEERS) {
    const name = `${peer.name} ${prepare(peer)}`
    const setup = {
      routes: [{ name: 'api', path: '/api', policy: policyFor() }],
      port: await freePort(),
      backendPort: backend.port,
    }
    entries.push({ name, server: await launch(peer, setup, { cpus: PROXY_CPU }) })
  }
  for (const [title, load] of [
    ['Forwarded requests', FORWARDED],
    ['Preflights', PREFLIGHT],
  ]) {
    const results = await compete(entries, load)
    const rows = results.map((one, i) => [
      one.name,
      one.perCpuSecond,
      1e6 / one.perCpuSecond,
      one.p99,
      one.memory,
      i > 0 ? ratio(results[0], one) : '',
    ])
    printTable(
      title,
      ['Proxy', 'Requests a CPU second', 'µs each', 'p99, ms', 'Memory, MB', 'Corsway against it'],
      rows,
    )
  }
  await stopAll(entries)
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
