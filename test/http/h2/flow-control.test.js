// HTTP/2 windows fill a distant link, and what they let in stays bounded.
import { once } from 'node:events'
import { createServer } from 'node:http'
import http2 from 'node:http2'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { gateway, inFrontOf, proxied } from '../../support/gateway.js'
import { listen, send, until } from '../../support/http.js'
import * as h2 from '../../support/http2.js'
import { h2c, rules } from '../../support/manifests.js'

const MIB = 2 ** 20

/** A backend that takes the first 64 KiB of each upload to /stalled, and echoes the rest. */
async function stallingBackend(t) {
  const stalled = []
  const server = http2.createServer().on('stream', (stream, { ':path': path }) => {
    stream.on('error', () => {}).respond()
    if (path === '/echo') stream.pipe(stream)
    else stalled.push(stream.pause())
  })
  return { stalled, ...(await listen(t, server)) }
}

/**
 * Closes the clients, and waits until the gateway has let go of their uploads. All gateways in this process share one
 * budget, so the next test would otherwise begin with small windows.
 */
function abandonUploads(api, clients) {
  for (const { socket } of clients) socket.destroy()
  for (const stream of api.stalled) stream.resume()
  return until(() => api.stalled.every(({ closed }) => closed))
}

t.test('a client may send 1 MiB in one round trip', async (t) => {
  const { url, api } = await proxied(t, {}, (_, response) => response.end())
  const client = await h2.rawClient(t, url)
  t.equal(http2.getUnpackedSettings((await client.first(h2.SETTINGS)).payload).initialWindowSize, MIB, 'for the stream')
  t.ok((await client.first(h2.WINDOW_UPDATE, 0)).payload.readUInt32BE() >= MIB, 'for the connection')
  client.send(h2.postFrame(1), h2.dataFrames(1, MIB, h2.END_STREAM))
  t.equal((await once(api.server, 'seen'))[0].body.length, MIB)
})

t.test('a backend may send 1 MiB in one round trip', async (t) => {
  const api = await h2.rawHttp2Backend(t, (peer, id) => {
    t.equal(http2.getUnpackedSettings(peer.all(h2.SETTINGS)[0].payload).initialWindowSize, MIB, 'for the stream')
    t.ok(peer.all(h2.WINDOW_UPDATE, 0)[0]?.payload.readUInt32BE() >= MIB, 'for the connection')
    peer.send(h2.okFrame(id), h2.dataFrames(id, MIB, h2.END_STREAM))
  })
  t.equal((await send((await gateway(t, [rules({}), h2c(api)])).url)).bytes.length, MIB)
})

t.test('stalled uploads shrink the windows, block no other stream, and give the windows back', async (t) => {
  const api = await stallingBackend(t)
  const { url, drops } = await gateway(t, [rules({}), h2c(api)])
  const { client, ask } = h2.http2Session(t, url, { maxSessionMemory: 1000 })
  const body = Buffer.alloc(2 * MIB)
  const uploads = Array.from({ length: 60 }, () => client.request({ ':method': 'POST', ':path': '/stalled' }).end(body))
  await until(() => api.stalled.length === 60 && client.remoteSettings.initialWindowSize === 65_535)
  const echoed = await ask({ ':method': 'POST', ':path': '/echo' }, Buffer.alloc(4 * MIB))
  t.equal(echoed.body.length, 4 * MIB, 'another stream goes on')
  t.ok(client.socket.bytesWritten - 4 * MIB < 24 * MIB, 'the gateway has taken a small part of the 120 MiB')

  const sizes = await Promise.all(api.stalled.map(async (stream) => (await buffer(stream.end())).length))
  t.strictSame(new Set(sizes), new Set([2 * MIB]), 'each upload is whole once its backend reads')
  await Promise.all(uploads.map((stream) => buffer(stream)))
  await ask({ ':method': 'POST', ':path': '/echo' }, 'x')
  await until(() => client.remoteSettings.initialWindowSize === MIB)
  t.strictSame(drops, [])
})

t.test('a client that ignores the smaller window has its streams reset', async (t) => {
  const api = await stallingBackend(t)
  const { url, drops } = await gateway(t, [rules({}), h2c(api)])
  const client = await h2.rawClient(t, url)
  const granted = () => client.all(h2.WINDOW_UPDATE, 0).reduce((sum, { payload }) => sum + payload.readUInt32BE(), 0)
  let sent = 0
  for (let id = 1; sent < 64 * MIB && drops.length === 0; id += 2) {
    await until(() => granted() + 65_535 >= sent + MIB)
    client.send(h2.postFrame(id), h2.dataFrames(id, MIB))
    sent += MIB
  }
  t.equal(drops[0], 'buffer-limit')
  t.ok(sent > 30 * MIB && sent < 48 * MIB, `after about 32 MiB: ${sent / MIB}`)
  await client.first(h2.RST_STREAM)
  await abandonUploads(api, [client])
})

t.test('stalled uploads on many connections shrink the windows of new ones', async (t) => {
  const api = await stallingBackend(t)
  const { url } = await gateway(t, [rules({}), h2c(api)])
  const windowOf = async (client) =>
    http2.getUnpackedSettings((await client.first(h2.SETTINGS)).payload).initialWindowSize
  const clients = []
  do {
    clients.push(await h2.rawClient(t, url))
    if ((await windowOf(clients.at(-1))) < MIB) break
    clients.at(-1).send(h2.postFrame(1), h2.dataFrames(1, MIB))
    await until(() => api.stalled.length === clients.length)
  } while (clients.length < 64)
  t.ok(clients.length > 30 && clients.length < 64, `after about 32 MiB: ${clients.length}`)
  await abandonUploads(api, clients)
  t.equal(await windowOf(await h2.rawClient(t, url)), MIB, 'and they are large again once the uploads are gone')
})

t.test('a peer that does not read until its own write is done causes no deadlock', async (t) => {
  const chunk = Buffer.alloc(2 ** 16)
  let blockedSince = Infinity
  const server = createServer((request, response) => {
    const pour = () => {
      blockedSince = performance.now()
      response.write(chunk, (error) => error || pour())
    }
    if (request.method === 'GET') pour()
  })
  const { url } = await inFrontOf(t, await listen(t, server))
  const open = [h2.initialWindowFrame(2 ** 30), h2.windowFrame(0, 2 ** 30), h2.getFrame(1)]
  const { socket, send } = await h2.rawClient(t, url, ...open)
  socket.pause()
  await until(() => performance.now() > blockedSince + 300)
  // Whether the gateway reads shows on the loopback socket that it has accepted, which lives in this process.
  const accepted = process._getActiveHandles().find(({ remotePort }) => remotePort === socket.localPort)
  const before = accepted.bytesRead
  send(h2.postFrame(3), h2.dataFrames(3, MIB))
  t.ok(await until(() => accepted.bytesRead > before + MIB, 10_000), 'it reads all that its window allows')
})
