// A client that reads slowly is served, and one that is dropped can tell.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { inFrontOf } from '../support/gateway.js'
import { connect, listen, rawBackend, until } from '../support/http.js'
import * as h2 from '../support/http2.js'

t.jobs = 4

const onLinux = { skip: process.platform !== 'linux' && "only Linux shows a socket's send queue" }

const REQUESTS = {
  'HTTP/1.1': 'GET / HTTP/1.1\r\nHost: a\r\n\r\n',
  'HTTP/2': Buffer.concat([h2.GREETING, h2.initialWindowFrame(2 ** 30), h2.windowFrame(0, 2 ** 30), h2.getFrame(1)]),
}

for (const [protocol, request] of Object.entries(REQUESTS)) {
  t.test(`a steady ${protocol} reader is served, and dropped once it stops`, onLinux, async (t) => {
    const api = await listen(
      t,
      createServer((_, response) => response.end(Buffer.alloc(2 ** 26))),
    )
    const { url, drops } = await inFrontOf(t, api, { stallTimeout: 3000 })
    const socket = connect(url).on('error', () => {})
    socket.write(request)
    const began = performance.now()
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      if (performance.now() > began + 8000) break
      // 200 kB/s, at which the kernel wakes the gateway about every 6 s.
      await sleep(chunk.length / 200)
    }
    t.strictSame(drops, [], 'while it reads')
    t.equal(await until(() => drops[0]), 'unread-response')
    socket.destroy()
  })
}

const DROPS = {
  'the stall timeout': { settings: { stallTimeout: 1000 }, drop: ({ drops }) => until(() => drops[0]) },
  'the shutdown deadline': { settings: {}, drop: ({ proxy }) => proxy.close(0) },
}

for (const [cause, { settings, drop }] of Object.entries(DROPS)) {
  t.test(`an HTTP/1.0 client that ${cause} drops near the end of a close-delimited body gets a reset`, async (t) => {
    const api = await rawBackend(t, (socket) => socket.write('HTTP/1.1 200 OK\r\n\r\n'))
    const proxied = await inFrontOf(t, api, settings)
    const socket = connect(proxied.url)
    socket.write('GET / HTTP/1.0\r\n\r\n')
    await once(socket, 'readable')
    // The body ends as soon as the gateway's socket, which lives in this process, holds bytes that the kernel has not taken.
    const accepted = process._getActiveHandles().find(({ remotePort }) => remotePort === socket.localPort)
    const [upstream] = api.sockets
    while (accepted.writableLength === 0) {
      const before = accepted.bytesWritten
      upstream.write(Buffer.alloc(8000))
      while (accepted.bytesWritten < before + 8000) await new Promise(setImmediate)
    }
    upstream.end()
    await until(() => proxied.outcomes.length === 1)
    await drop(proxied)
    // Node reports a reset that follows unread data as an end, unless it is met by a write.
    await t.rejects(Promise.all([buffer(socket), socket.write('')]), /ECONNRESET|EPIPE/)
  })
}
