// Faults that cost one request, and must cost no more.
import { once } from 'node:events'
import http2 from 'node:http2'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { gateway, inFrontOf } from '../support/gateway.js'
import { backend, connect, listen, send, until } from '../support/http.js'
import { externalAuth, h2c, rules, slices } from '../support/manifests.js'

t.jobs = 4

t.test("an endpoint that is still connecting at the rule's timeout is retried elsewhere, and avoided", async (t) => {
  const silent = await listen(t, createServer())
  const healthy = await listen(
    t,
    http2.createServer((_, response) => response.end()),
  )
  let connections = 0
  silent.server.on('connection', () => connections++)
  // An HTTP/2 request waits a second for the backend's settings, as it would for a SYN that is dropped.
  const rule = { timeouts: { backendRequest: '700ms' }, retry: { attempts: 3 } }
  const { url, failures } = await gateway(t, [rules(rule), h2c(silent, healthy)])
  for (let i = 0; i < 4; i++) t.equal((await send(url, { method: 'POST' })).status, 200)
  t.equal(connections, 1)
  t.equal(failures.length, 1, 'only one attempt went there')
})

t.test("a request that waited through a reload does not bring back a backend's old endpoints", async (t) => {
  const [before, after] = [await backend(t), await backend(t)]
  let allow
  const auth = await backend(t, (_, response, count) => (count > 1 ? response.end() : (allow = () => response.end())))
  const objects = (endpoint) => [
    rules({ filters: [externalAuth()] }),
    slices('api', [endpoint]),
    slices('auth', [auth]),
  ]
  const { url, update } = await gateway(t, objects(before))
  const waiting = send(url)
  await until(() => allow)
  await update(objects(after))
  allow()
  await waiting
  await send(url)
  t.equal(before.seen.length, 0)
  t.equal(after.seen.length, 2)
})

for (const [ending, stallTimeout] of [
  ['its client resets', 600_000],
  ['the stall timeout passes', 1000],
]) {
  t.test(`a tunnel whose backend stops reading frees its place when ${ending}`, async (t) => {
    let connections = 0
    const server = createServer((socket) =>
      socket.once('data', () => {
        const response = connections++ === 0 ? '101 Go\r\nUpgrade: websocket' : '204 No Content'
        socket.pause().write(`HTTP/1.1 ${response}\r\n\r\n`)
      }),
    )
    const { url } = await inFrontOf(t, await listen(t, server), { stallTimeout, maxBackendRequests: 1 })
    const client = connect(url).on('error', () => {})
    t.teardown(() => client.destroy())
    client.write('GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n')
    await once(client, 'data')
    client.write(Buffer.alloc(2 ** 25))
    t.equal((await send(url)).status, 503, 'the tunnel has the only place')
    // Time for the buffers to fill. If they have not, the test only proves less.
    await sleep(1000)
    if (ending === 'its client resets') client.resetAndDestroy()
    t.ok(await until(async () => (await send(url)).status === 204, 15_000))
  })
}
