// How long a distant client takes to upload over HTTP/2, which the proxy's flow-control windows decide.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:http2'
import { promisify } from 'node:util'
import { bodyOf } from '../test/support/http2.js'
import { stopAll } from './proxies.js'
import { startRelay } from './relay.js'
import { ORIGIN, printTable, ratio, takeTurns } from './rig.js'
import { startAllOverTls } from './tls.js'

const MEBIBYTES = 8
/** In milliseconds. */
const ROUND_TRIP = 50
const GIVE_UP_AFTER = 120_000

/** It answers with the SHA-256 of the body. The nginx backend would answer before it had read any. */
async function startDigestBackend() {
  const server = createServer((request, response) => {
    const hash = createHash('sha256')
    request.on('data', (bytes) => hash.update(bytes)).on('end', () => response.end(hash.digest('hex')))
  })
  // A proxy's idle connection must outlast the other proxies' turns.
  server.keepAliveTimeout = 0
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { port: server.address().port, stop: () => server.close() }
}

/** On a new connection, from after its handshake to the end of the response. */
async function timeUpload({ name, server }, body, roundTrip) {
  const digest = createHash('sha256').update(body).digest('hex')
  const relay = await startRelay(new URL(server.url).port, roundTrip)
  const session = connect(`https://127.0.0.1:${relay.port}`, { ca: server.ca, servername: 'api.example' })
  await once(session, 'remoteSettings')
  const ping = await promisify(session.ping).call(session)

  const began = performance.now()
  const target = { ':method': 'POST', ':authority': 'api.example', ':path': '/api/upload' }
  const signal = AbortSignal.timeout(GIVE_UP_AFTER)
  const stream = session.request({ ...target, origin: ORIGIN, 'content-length': body.length }, { signal })
  const [[headers], answer] = await Promise.all([once(stream, 'response'), bodyOf(stream.end(body))])
  const seconds = (performance.now() - began) / 1000
  session.close()
  relay.stop()

  if (headers[':status'] !== 200) throw new Error(`${name} answered the upload with ${headers[':status']}`)
  if (answer !== digest) throw new Error(`${name} did not deliver the bytes that were sent`)
  if (headers['access-control-allow-origin'] !== ORIGIN) throw new Error(`${name} does not apply the policy`)
  return { seconds, ping }
}

export async function upload() {
  const body = randomBytes(MEBIBYTES * 2 ** 20)
  const backend = await startDigestBackend()
  const entries = await startAllOverTls(backend)
  // The warm-up has no delay, since a proxy with small windows would take long over it.
  for (const entry of entries) await timeUpload(entry, body, 0)
  const results = await takeTurns(entries, (entry) => timeUpload(entry, body, ROUND_TRIP))
  printTable(
    `An upload of ${MEBIBYTES} MiB over HTTP/2, with a round trip of ${ROUND_TRIP} ms`,
    ['Proxy', 'Seconds', 'Measured round trip, ms', "Corsway's time against it"],
    results.map((one, i) => [
      one.name,
      one.seconds.toFixed(2),
      one.ping,
      i > 0 ? ratio(results[0], one, 'seconds') : '',
    ]),
  )
  await stopAll(entries)
  backend.stop()
}
