// Ends that come at an awkward moment.
import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import http2 from 'node:http2'
import { createServer } from 'node:net'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { gateway, proxied } from '../support/gateway.js'
import { connect, listen, rawBackend, send, until } from '../support/http.js'
import { frame, http2Session } from '../support/http2.js'
import { h2c, rules } from '../support/manifests.js'

const before = (t, { url }, settings) => gateway(t, [rules({})], { backends: { api: url }, settings })

t.test('an HTTP/2 body that ends before it is asked for', async (t) => {
  const { ask } = http2Session(t, (await proxied(t)).url)
  for (let i = 0; i < 2; i++) t.equal((await ask({ ':method': 'POST' }, '')).status, 200)
})

t.test('an interim status that is none is a 502', async (t) => {
  const status = (digits, flags) => frame(1, flags, 1, [0x08, 3, ...Buffer.from(digits)])
  const server = createServer((socket) => {
    socket.write(frame(4, 0, 0))
    socket.on(
      'data',
      (bytes) =>
        bytes.includes('\x01\x05\0\0\0\x01') && socket.write(Buffer.concat([status('103', 4), status('099', 4)])),
    )
  })
  const { url } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  t.equal((await http2Session(t, url).ask({})).status, 502)
})

t.test('a POST is not lost to a kept connection that ends or speaks in the same turn', async (t) => {
  for (const upset of [
    (socket) => socket.destroy(),
    (socket) => socket.write('HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstray'),
  ]) {
    const { url, api } = await proxied(t, {}, (_, response) => response.end('own'))
    const client = connect(url)
    client.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n')
    await once(client, 'data')
    client.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\nConnection: close\r\n\r\nhi')
    api.sockets.forEach(upset)
    t.match([await text(client), api.seen], [/own$/, [{}, { body: 'hi' }]])
  }
})

t.test('an answer with no length ends though the upload is stuck behind it', async (t) => {
  const server = createServer({ allowHalfOpen: true }, (socket) =>
    socket.once('data', () => setTimeout(() => socket.end('HTTP/1.1 413 No\r\n\r\nlarge'), 200, socket.pause())),
  )
  const { url } = await before(t, await listen(t, server))
  t.hasStrict(await send(url, { method: 'POST', body: Buffer.alloc(2 ** 25) }), { status: 413, body: 'large' })
})

t.test('an HTTP/2 backend that answers without reading the body is left no open stream', async (t) => {
  const server = http2.createServer().on('stream', (stream) => {
    stream.on('error', () => {}).pause()
    setTimeout(() => stream.respond({}, { endStream: true }), 200)
  })
  const { url } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  const [[stream]] = await Promise.all([
    once(server, 'stream'),
    send(url, { method: 'POST', body: Buffer.alloc(70_000) }),
  ])
  t.ok(await until(() => stream.closed))
})

t.test('many cancelled downloads do not leave an HTTP/2 connection refusing requests', async (t) => {
  const large = Buffer.alloc(2 ** 18)
  const { url } = await before(
    t,
    await listen(
      t,
      createHttpServer((_, response) => response.end(large)),
    ),
  )
  const { client } = http2Session(t, url, { settings: { initialWindowSize: 1000 } })
  for (let i = 0; i < 1200 && !client.closed; i++) {
    const stream = client.request().on('error', () => {})
    await Promise.race([once(stream, 'readable'), once(stream, 'close')]).catch(() => {})
    stream.close(http2.constants.NGHTTP2_CANCEL)
    stream.resume()
  }
  t.ok(client.closed, 'it is told to reconnect first')
})

t.test('a tunnel whose backend has gone is closed', async (t) => {
  const api = await rawBackend(t, (socket) =>
    socket.end('HTTP/1.1 101 Go\r\nUpgrade: tcp\r\n\r\n', () => socket.destroy()),
  )
  const { url } = await before(t, api, { allowedUpgrades: ['tcp'] })
  const socket = Object.assign(connect(url), { allowHalfOpen: true }).on('error', () => {})
  socket.resume().write('GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n')
  await once(socket, 'end')
  t.ok(await until(() => socket.destroyed || void socket.write('more')))
})

t.test('a response to HTTP/1.0 that a shutdown cuts does not end cleanly', async (t) => {
  const { url, proxy } = await before(t, await rawBackend(t, (socket) => socket.write('HTTP/1.1 200 OK\r\n\r\npart')))
  const socket = connect(url)
  socket.write('GET / HTTP/1.0\r\n\r\n')
  await once(socket, 'readable')
  await Promise.all([t.rejects(text(socket), /ECONNRESET/), proxy.close(0)])
})
