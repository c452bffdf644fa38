// Runs in a pod. Keeps HTTP/1.1 and HTTP/2 clients asking until its input ends, and prints what they got. Nothing is
// sent twice, so a request that a browser would have sent once more counts as failed.
import { once } from 'node:events'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import { bodyOf } from '../../support/http2.js'
import { underLoad } from '../../support/load.js'

const { url, tls } = JSON.parse(process.argv[1])
const counts = {}
let connections = 0
let session
let running = true

async function askOverHttp2() {
  // Node closes a session that has had a GOAWAY.
  if (!session || session.closed || session.destroyed) {
    session = http2.connect(url, tls).on('error', () => {})
    connections++
  }
  const stream = session.request({ ':path': new URL(url).pathname })
  const lost = once(stream, 'close').then(() => Promise.reject(new Error(`reset ${stream.rstCode}`)))
  // If a GOAWAY arrives while a request is queued, Node never sends it. It then belongs on the next connection.
  let unsent = false
  stream.on('frameError', () => (unsent = true))
  try {
    const [[headers]] = await Promise.race([Promise.all([once(stream, 'response'), bodyOf(stream)]), lost])
    return headers[':status']
  } catch (error) {
    if (unsent && stream.rstCode === http2.constants.NGHTTP2_REFUSED_STREAM) return askOverHttp2()
    throw error
  }
}

async function count() {
  const result = await askOverHttp2().catch(({ message }) => message)
  counts[result] = (counts[result] ?? 0) + 1
}

const stopHttp1 = underLoad(url, tls, 3)
await count()
const loops = Array.from({ length: 2 }, async () => {
  while (running) await count()
})
console.log(JSON.stringify('started'))

await text(process.stdin)
running = false
const [http1] = await Promise.all([stopHttp1(), ...loops])
session.close()
console.log(JSON.stringify({ http1, http2: counts, http2Connections: connections }))
