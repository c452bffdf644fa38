// No backend takes the gateway from the rest.
import { once } from 'node:events'
import http2 from 'node:http2'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { serve } from '../support/cli.js'
import { backend, connect, corsOf, listen, rawBackend, send, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { APP, cors, folder, h2c, prefix, rules, to, toYaml } from '../support/manifests.js'

const needsUlimit = { skip: process.platform === 'win32' && 'Windows has no ulimit' }

t.test('backends that hang leave descriptors for healthy routes and the admin port', needsUlimit, async (t) => {
  const route = rules(
    ...['api', 'hung', 'fine'].map((name) => ({
      matches: prefix(`/${name}`),
      filters: [cors()],
      backendRefs: to(name),
    })),
  )
  const files = folder(t, {
    'a.yaml': toYaml(
      route,
      h2c(
        await listen(
          t,
          http2.createServer().on('stream', (stream) => stream.on('error', () => {})),
        ),
      ),
    ),
  })
  const backends = [`hung=${(await rawBackend(t, () => {})).url}`, `fine=${(await backend(t)).url}`]
  const { url, admin, metric, logged } = await serve(t, ['--config', files, '--backend', ...backends], {
    descriptors: 256,
  })
  for (const name of ['hung', 'api']) {
    // Each client keeps its connection, whatever it is told.
    for (let i = 0; i < 300; i++) {
      const socket = connect(url).on('error', () => {})
      t.teardown(() => socket.destroy())
      socket.write(`GET /${name} HTTP/1.1\r\nHost: a\r\n\r\n`)
      if (i % 4 === 0) await send(`${admin}/healthz`)
    }
    const refused = await send(`${url}/${name}`, { headers: { origin: APP } })
    t.strictSame([refused.status, corsOf(refused)['allow-origin']], [503, APP], name)
    t.strictSame([(await send(`${url}/fine`)).status, (await send(`${admin}/healthz`)).status], [200, 200])
    t.ok((await metric(`corsway_backend_failures_total{backend="default/${name}:80",cause="overloaded"}`)) > 100)
    t.match(await logged(new RegExp(`"backend":"default/${name}:80"`)), {
      level: 'error',
      msg: /--max-backend-requests/,
    })
  }
})

t.test('idle backend connections, signed in or not, leave descriptors for others', needsUlimit, async (t) => {
  const route = rules(
    ...['kept', 'hung', 'fine'].map((name) => ({ matches: prefix(`/${name}`), backendRefs: to(name) })),
  )
  const kept = await backend(t, (_, response) => setTimeout(() => response.end(), 50))
  kept.server.keepAliveTimeout = 600_000
  const hung = await rawBackend(t, () => {})
  const backends = [`kept=${kept.url}`, `hung=${hung.url}`, `fine=${(await backend(t)).url}`]
  const config = folder(t, { 'a.yaml': toYaml(route) })
  const { url } = await serve(t, ['--config', config, '--backend', ...backends], { descriptors: 256 })
  const sessions = Array.from({ length: 8 }, () => http2Session(t, url))
  // A client with a request in flight is not closed as idle.
  for (const { client } of sessions) client.request({ ':path': '/hung' }).on('error', () => {})
  await until(() => hung.sockets.size === sessions.length)
  for (const [i, { ask }] of sessions.entries()) {
    const headers = { ':path': '/kept', ...(i > 0 && { authorization: 'NTLM a' }) }
    await Promise.all(Array.from({ length: 60 }, () => ask(headers)))
  }
  // Of 192 descriptors, an eighth must be free.
  await until(() => kept.sockets.size + 2 * sessions.length <= 168)
  t.equal((await send(`${url}/fine`)).status, 200)
})

t.test('clients that only connect leave descriptors for the admin port', needsUlimit, async (t) => {
  const api = await backend(t)
  const { url, metric } = await serve(t, ['--upstream', api.url, '--allow-origin', APP], { descriptors: 256 })
  const sockets = Array.from({ length: 400 }, () => connect(url).on('error', () => {}))
  await until(async () => (await metric('corsway_clients_dropped_total{cause="no-descriptors"}')) >= 200)
  for (const socket of sockets) socket.destroy()
  t.equal(
    (
      await until(() =>
        send(url).then(
          (response) => response.status === 200 && response,
          () => {},
        ),
      )
    ).status,
    200,
  )
})

t.test('--max-backend-requests counts tunnels, and each gives its place back', async (t) => {
  const api = await backend(t)
  new WebSocketServer({ server: api.server })
  const { url } = await serve(t, ['--upstream', api.url, '--allow-origin', APP, '--max-backend-requests', '2'])
  for (let i = 0; i < 5; i++) t.equal((await send(url)).status, 200)
  const sockets = [new WebSocket(url), new WebSocket(url)]
  await Promise.all(sockets.map((socket) => once(socket, 'open')))
  t.equal((await send(url)).status, 503)
  for (const socket of sockets) socket.terminate()
  await until(async () => (await send(url)).status === 200)
})
