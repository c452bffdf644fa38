// The proxies with TLS in front, and plain HTTP/1.1 to the backend.
import { launch, prepare, TLS_PEERS } from '../test/peers/peers.js'
import { authority } from '../test/support/certificates.js'
import { gatewayOf, on, secret, secured, toYaml } from '../test/support/manifests.js'
import { HTTP2, NEW_CONNECTIONS } from './h2load.js'
import { chosen, printResults, rule, setupFor, stopAll } from './proxies.js'
import { compete, FORWARDED, printTable, PROXY_CPU, ratio, startCorsway } from './rig.js'

const { ca, issue } = await authority()
// wrk names the address in SNI.
const keyPair = await issue('api.example', '127.0.0.1')
const yaml = toYaml(gatewayOf('g', [secured('any', undefined, 's')]), secret('s', keyPair), on('any', rule))

const overTls = (server) => ({ ...server, ca, url: server.url.replace('http:', 'https:') })

export const startCorswayOverTls = async (backend, options) =>
  overTls(await startCorsway(backend, yaml, { ...options, secure: true }))

/** The first is Corsway. */
export async function startAllOverTls(backend) {
  const entries = [{ name: 'Corsway', server: await startCorswayOverTls(backend) }]
  for (const peer of chosen(TLS_PEERS)) {
    const name = `${peer.name} ${prepare(peer)}`
    const server = await launch(peer, { ...(await setupFor(backend)), keyPair }, { cpus: PROXY_CPU })
    entries.push({ name, server: overTls(server) })
  }
  return entries
}

async function resultsUnder(backend, load) {
  const entries = await startAllOverTls(backend)
  const results = await compete(entries, load)
  await stopAll(entries)
  return results
}

export async function http2(backend) {
  printResults('Forwarded from HTTP/2 over TLS', await resultsUnder(backend, HTTP2))
}

export async function tls(backend) {
  printResults('Forwarded from HTTP/1.1 over TLS', await resultsUnder(backend, FORWARDED))
}

export async function handshakes(backend) {
  const results = await resultsUnder(backend, NEW_CONNECTIONS)
  printTable(
    'New TLS connections, each with a full handshake and one HTTP/2 request',
    ['Proxy', 'Connections a CPU second', 'µs each', 'Memory, MB', 'Corsway against it'],
    results.map((one, i) => [
      one.name,
      one.perCpuSecond,
      1e6 / one.perCpuSecond,
      one.memory,
      i > 0 ? ratio(results[0], one) : '',
    ]),
  )
}
