// Runs in a pod. Starts all its uploads at once, and prints what became of them when nothing moves any more. It holds
// those that still wait until its input ends.
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import { open } from '../../support/http.js'

/** Milliseconds without an event, after which the gateway has taken all that it will. */
const QUIET = 20_000
/** Below the gateway's limit of 200. */
const STREAMS_PER_CONNECTION = 130

const { url, protocol, count, size } = JSON.parse(process.argv[1])
const body = Buffer.alloc(size)
const results = Array(count).fill('waiting')

let quiet
const settled = new Promise((resolve) => (quiet = setTimeout(resolve, QUIET)))
const moved = () => quiet.refresh()

let session
function overHttp2(i, record) {
  if (i % STREAMS_PER_CONNECTION === 0) session = http2.connect(url, { maxSessionMemory: 1000 }).on('error', () => {})
  const stream = session.request({ ':method': 'POST', ':path': new URL(url).pathname, 'content-length': size })
  return stream.on('response', (headers) => record(headers[':status'])).resume()
}

function overHttp1(_i, record) {
  const request = open(url, { method: 'POST', headers: { connection: 'keep-alive' } })
  request.on('socket', (socket) => socket.on('connect', moved))
  return request.on('response', (response) => record(response.on('error', () => {}).resume().statusCode))
}

for (let i = 0; i < count; i++) {
  const record = (result) => {
    if (results[i] === 'waiting') results[i] = result
    moved()
  }
  const upload = (protocol === 'HTTP/2' ? overHttp2 : overHttp1)(i, record)
  upload.on('error', ({ code }) => record(code)).end(body, moved)
}
moved()
await settled

const counts = {}
for (const result of results) counts[result] = (counts[result] ?? 0) + 1
console.log(JSON.stringify(counts))
await text(process.stdin)
process.exit()
