// How long new clients wait while others keep the proxy as busy as it can be.
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { launch, PEERS, prepare } from '../test/peers/peers.js'
import { setupFor, yaml } from './proxies.js'
import { FORWARDED, median, printTable, PROXY_CPU, ratio, round, ROUNDS, startCorsway } from './rig.js'

const BUSY = 500
const NEW = 200

/** In milliseconds, until the last has its answer. */
async function longestWait({ url }) {
  const began = performance.now()
  const ask = (resolve, reject) => {
    const socket = connect(new URL(url).port, '127.0.0.1').on('error', reject)
    socket.write('GET /api HTTP/1.1\r\nHost: api.example\r\n\r\n')
    socket.once('data', (bytes) => {
      socket.destroy()
      if (bytes.includes('HTTP/1.1 200')) resolve()
      else reject(new Error(`${url} answered ${bytes}`))
    })
  }
  await Promise.all(Array.from({ length: NEW }, () => new Promise(ask)))
  return performance.now() - began
}

export async function arrivals(backend) {
  const entries = [
    { name: 'Corsway', server: await startCorsway(backend, yaml) },
    {
      name: 'Corsway, two workers on that core',
      server: await startCorsway(backend, yaml, { flags: ['--no-access-log', '--workers', 2] }),
    },
  ]
  for (const peer of PEERS.filter(({ name }) => name === 'Envoy' || name === 'nginx')) {
    const name = `${peer.name} ${prepare(peer)}`
    entries.push({ name, server: await launch(peer, await setupFor(backend), { cpus: PROXY_CPU }) })
  }
  const results = entries.map(({ name }) => ({ name, rounds: [] }))
  for (const { server } of entries) await round(server, FORWARDED, { seconds: 4, connections: BUSY })
  for (let n = 0; n < ROUNDS; n++) {
    for (const [i, { server }] of entries.entries()) {
      const load = round(server, FORWARDED, { seconds: 4, connections: BUSY })
      await sleep(2000)
      results[i].rounds.push({ wait: await longestWait(server) })
      await load
    }
  }
  printTable(
    `${NEW} new connections at once, beside ${BUSY} busy ones`,
    ['Proxy', 'Longest wait, ms', "Corsway's wait against it"],
    results.map((one, i) => [
      one.name,
      median(one.rounds.map(({ wait }) => wait)),
      i > 0 ? ratio(results[0], one, 'wait') : '',
    ]),
  )
  for (const { server } of entries) await server.stop()
}
