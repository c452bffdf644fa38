// However an HTTP/2 stream ends, on either side, the other side learns of it, and a whole body stays whole.
import { once } from 'node:events'
import { Agent, createServer } from 'node:http'
import http2 from 'node:http2'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { gateway, inFrontOf } from '../../support/gateway.js'
import { listen, open, rawBackend, send, until } from '../../support/http.js'
import * as h2 from '../../support/http2.js'
import { h2c, rules } from '../../support/manifests.js'

const { DATA, END_STREAM, frame, HEADERS, RST_STREAM } = h2
t.jobs = 8

const RESPONSES = {
  chunked: 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nfour\r\n',
  'close-delimited': 'HTTP/1.1 200 OK\r\n\r\nfour',
}

for (const [framing, response] of Object.entries(RESPONSES)) {
  t.test(`a ${framing} response that ends while the client's window is 0 gets END_STREAM`, async (t) => {
    const api = await rawBackend(t, (socket) => socket.write(response))
    const { url, outcomes } = await inFrontOf(t, api)
    const client = await h2.rawClient(t, url, h2.initialWindowFrame(4), h2.getFrame(1))
    await client.first(DATA, 1)
    for (const socket of api.sockets) socket.end(framing === 'chunked' ? '0\r\n\r\n' : '')
    await until(() => outcomes.length === 1)
    client.send(frame(h2.PING, 0, 0, Buffer.alloc(8)))
    await client.first(h2.PING)
    client.send(h2.windowFrame(1, 1))
    await until(() => client.ended(1) || client.all(RST_STREAM)[0])
    t.ok(client.ended(1), 'END_STREAM')
    t.strictSame(client.all(RST_STREAM), [], 'no reset')
  })
}

t.test('a client that never opens its window for END_STREAM is dropped', async (t) => {
  const api = await rawBackend(t, (socket) => socket.write(RESPONSES['close-delimited']))
  const { url, drops } = await inFrontOf(t, api, { stallTimeout: 500 })
  const client = await h2.rawClient(t, url, h2.initialWindowFrame(4), h2.getFrame(1))
  await client.first(DATA, 1)
  for (const socket of api.sockets) socket.end()
  t.not((await client.first(RST_STREAM, 1)).payload.readUInt32BE(), 0, 'with an error code')
  t.strictSame(drops, ['unread-response'])
})

const REQUESTS = {
  GET: [h2.getFrame(1)],
  'unfinished POST': [h2.postFrame(1), h2.dataFrames(1, 10)],
  'finished POST': [h2.postFrame(1), h2.dataFrames(1, 10, END_STREAM)],
}

for (const [name, frames] of Object.entries(REQUESTS)) {
  for (const phase of ['before its response', 'while its response is blocked']) {
    t.test(`RST_STREAM(NO_ERROR) cancels a ${name} ${phase}`, async (t) => {
      const answers = phase !== 'before its response'
      const server = createServer((request, response) => request.resume() && answers && response.write('blocked'))
      const api = await listen(t, server)
      const { url, outcomes } = await inFrontOf(t, api)
      const [client] = await Promise.all([
        h2.rawClient(t, url, h2.initialWindowFrame(1), ...frames),
        once(server, 'request'),
      ])
      if (answers) await client.first(DATA, 1)
      client.send(h2.resetFrame(1, 0))
      await until(() => api.sockets.size === 0, 10_000)
      t.match(outcomes, [{ error: 'the client left' }])
    })
  }
}

const BACKEND_ENDS = {
  'RST_STREAM(NO_ERROR)': (peer, id) => peer.send(h2.resetFrame(id, 0)),
  'RST_STREAM(CANCEL)': (peer, id) => peer.send(h2.resetFrame(id, 8)),
  'RST_STREAM(INTERNAL_ERROR)': (peer, id) => peer.send(h2.resetFrame(id, 2)),
  'GOAWAY(INTERNAL_ERROR)': (peer, id) => peer.send(h2.goawayFrame(id, 2)),
  'GOAWAY(NO_ERROR) and a close': (peer, id) => peer.socket.end(h2.goawayFrame(id)),
  'a close': (peer) => peer.socket.end(),
  'a TCP reset': (peer) => peer.socket.resetAndDestroy(),
  'a head that cannot be decompressed': (peer, id) => peer.send(frame(HEADERS, 4, id, [0xff, 0xff, 0x7f])),
  'a window that overflows': (peer) => peer.send(h2.windowFrame(0, 2 ** 31 - 1), h2.windowFrame(0, 2 ** 31 - 1)),
  'a PING of the wrong size': (peer) => peer.send(frame(h2.PING, 0, 0, Buffer.alloc(9))),
}

for (const [name, end] of Object.entries(BACKEND_ENDS)) {
  t.test(`${name} from a backend during an upload is a 502, and cuts a response that has begun`, async (t) => {
    let requests = 0
    const api = await h2.rawHttp2Backend(t, async (peer, id) => {
      if (requests++ > 0) peer.send(h2.okFrame(id), h2.dataFrames(id, 10))
      // Our write is then blocked on the backend's window.
      await until(() => peer.bytes(id) > 0)
      end(peer, id)
    })
    const { url, outcomes } = await gateway(t, [rules({}), h2c(api)])
    const upload = () =>
      send(url, { method: 'POST', body: Buffer.alloc(200_000), headers: { connection: 'keep-alive' } })
    t.equal((await upload()).status, 502)
    for (const socket of api.sockets) socket.destroy()
    await until(() => api.sockets.size === 0)
    await t.rejects(upload(), /aborted|hang up|ECONNRESET|EPIPE/)
    t.equal(outcomes.length, 2, 'each is logged once')
  })

  t.test(`a whole response survives ${name}, though the client has read none of it`, async (t) => {
    const size = 60_000
    let finish
    const api = await h2.rawHttp2Backend(t, (peer, id) => {
      peer.send(h2.okFrame(id), h2.dataFrames(id, size, END_STREAM))
      finish = () => end(peer, id)
    })
    const { url } = await gateway(t, [rules({}), h2c(api)])
    const client = await h2.rawClient(t, url, h2.initialWindowFrame(1), h2.getFrame(1))
    await client.first(DATA, 1)
    finish()
    await sleep(50)
    // Another request takes longer than the gateway needs to notice the close.
    await api.close()
    await send(url)
    client.send(h2.windowFrame(1, size))
    await until(() => client.ended(1) || client.all(RST_STREAM)[0])
    t.equal(client.bytes(1), size)
    t.ok(client.ended(1), 'END_STREAM')
  })
}

t.test('a large response that a Node backend closes behind reaches a slow client whole', async (t) => {
  const size = 900_000
  const server = http2.createServer().on('stream', (stream) => {
    const { session } = stream.resume()
    stream.respond()
    stream.end(Buffer.alloc(size), () => session.close())
  })
  const api = await listen(t, server)
  const { url } = await gateway(t, [rules({}), h2c(api)])
  const stream = h2.http2Session(t, url).client.request()
  await once(stream, 'response')
  await until(() => [...api.sockets].every((socket) => socket.writableEnded), 5000)
  await api.close()
  await send(url)
  t.equal((await buffer(stream)).length, size)
})

t.test('a reset after the last declared byte leaves an HTTP/1.1 client its connection', async (t) => {
  // :status 200, and content-length: 4.
  const head = (id) => frame(HEADERS, 4, id, [0x88, 0x0f, 0x0d, 1, 0x34])
  let reset
  const api = await h2.rawHttp2Backend(t, (peer, id) => {
    peer.send(head(id), h2.dataFrames(id, 4, reset ? END_STREAM : 0))
    reset = () => peer.send(h2.resetFrame(id, 2))
  })
  const { url, outcomes } = await gateway(t, [rules({}), h2c(api)])
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  t.equal((await send(url, { agent })).bytes.length, 4)
  reset()
  await until(() => outcomes.length === 1)
  await sleep(100)
  const next = open(url, { agent }).end()
  t.equal((await once(next, 'response'))[0].statusCode, 200)
  t.ok(next.reusedSocket)
})

t.test('a 421 from a backend, which Node treats apart, is passed on', async (t) => {
  const server = http2.createServer((_, response) => response.writeHead(421).end())
  const { url } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  t.equal((await send(url)).status, 421)
})

t.test("abandoned requests never trip a backend's Rapid Reset guard", async (t) => {
  const resetsBySession = new Map()
  const server = http2.createServer().on('stream', (stream, { ':path': path }) => {
    const { session } = stream.on('error', () => {})
    stream.on('close', () => resetsBySession.set(session, (resetsBySession.get(session) ?? 0) + 1))
    stream.respond()
    if (path === '/bystander') server.once('done', () => stream.destroyed || stream.end('whole'))
  })
  const { url } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  const [bystander] = await once(open(`${url}/bystander`).end(), 'response')
  const body = buffer(bystander).then(String, String)
  const abandon = async () => (await once(open(url).end(), 'response'))[0].destroy()
  for (let round = 0; round < 30; round++) await Promise.all(Array.from({ length: 50 }, abandon))
  server.emit('done')
  t.equal(await body, 'whole')
  t.ok(Math.max(...resetsBySession.values()) < 200, "no connection comes near Netty's limit either")
})
