// Node accepts one connection in each turn of its loop, and busy clients make the turns long.
import { execFileSync } from 'node:child_process'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { WRITES_PER_ACCEPT, scheduler } from '../../dist/src/http/io/scheduler.js'
import { HttpServer } from '../../dist/src/http/server.js'
import { until } from '../support/http.js'

const flushed = (onFlush = () => {}) => new Promise((resolve) => scheduler.enqueue({ flush: () => resolve(onFlush()) }))

/** How many of the queued connections are being served when the next flush comes, after one of so many writes. */
async function servedBeforeFlush(t, { queued, writes }) {
  let served = 0
  const handler = { onStream() {}, onLocalReply() {}, onDropped() {}, onClose() {} }
  const server = new HttpServer({
    upgrades: [],
    stallTimeout: 60_000,
    idleTimeout: 75_000,
    accept: () => (served++, handler),
  })
  await server.listen('127.0.0.1', 0)
  t.teardown(() => server.close())
  await Promise.all(Array.from({ length: writes }, () => flushed()))
  // This process stands still meanwhile, so they all wait in the system's queue.
  const clients = `for (let i = 0; i < ${queued}; i++) net.connect(${server.port}, '127.0.0.1').end('GET').unref()`
  execFileSync(process.execPath, ['-e', clients])
  const before = await flushed(() => served)
  await until(() => served === queued)
  return before
}

t.test('a few queued connections are all taken before old ones are written to', async (t) => {
  t.equal(await servedBeforeFlush(t, { queued: 5, writes: 1 }), 5)
})

t.test('the busier the old connections, the more new ones are taken at once', async (t) => {
  t.equal(await servedBeforeFlush(t, { queued: 60, writes: 100 * WRITES_PER_ACCEPT }), 60)
})

t.test('a flood of new connections does not hold up the old ones', async (t) => {
  const served = await servedBeforeFlush(t, { queued: 60, writes: 1 })
  t.ok(served > 0 && served <= WRITES_PER_ACCEPT, `${served} came first`)
})

t.test('an answer that waits for its flush reaches a client that has closed its side', async (t) => {
  const onStream = (stream) => {
    if (stream.request.target !== '/answered') return
    stream.sendHead({ status: 204, reason: '', fields: [], hasBody: false, length: 0, mayHaveTrailers: false })
    stream.end([])
    let turns = 0
    const arrive = () => ++turns < WRITES_PER_ACCEPT && (scheduler.onAccept(), setImmediate(arrive))
    arrive()
  }
  const handler = { onStream, onLocalReply() {}, onDropped() {}, onClose() {} }
  const server = new HttpServer({ upgrades: [], stallTimeout: 60_000, idleTimeout: 75_000, accept: () => handler })
  await server.listen('127.0.0.1', 0)
  t.teardown(() => server.close())
  const requests = ['/answered', '/slow'].map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`)
  t.match(await text(connect(server.port, '127.0.0.1').end(requests.join(''))), /^HTTP\/1.1 204/)
})
