// Events that reach the gateway in one turn of the event loop take effect in the order in which they happened.
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { WINDOW } from '../../dist/src/http/h1/reader.js'
import { gateway, proxied } from '../support/gateway.js'
import { connect, rawBackend, send, until } from '../support/http.js'
import { getFrame, GREETING } from '../support/http2.js'
import { rules } from '../support/manifests.js'

t.test('a response counts though its connection ends in the same turn', async (t) => {
  for (const end of ['destroy', 'resetAndDestroy']) {
    const api = await rawBackend(t, (socket) => {
      socket.write('HTTP/1.1 201 Created\r\nContent-Length: 4\r\n\r\nmade')
      socket[end]()
    })
    const { url } = await gateway(t, [rules({})], { backends: { api: api.url } })
    t.hasStrict(await send(url, { method: 'POST' }), { status: 201, body: 'made' }, end)
  }
})

t.test('a request is counted though its client leaves in the same turn', async (t) => {
  for (const end of ['destroy', 'resetAndDestroy']) {
    const { url, outcomes } = await proxied(t)
    const client = connect(url)
    client.write('GET /first HTTP/1.1\r\nHost: a\r\n\r\n')
    await once(client, 'data')
    client.write('GET /second HTTP/1.1\r\nHost: a\r\n\r\n')
    client[end]()
    await until(() => outcomes.length === 2, 5000)
    t.match(outcomes[1], { request: { path: '/second' }, status: 499 }, end)
  }
})

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'

/** A gateway with room for one request, which is taken: `backend` has yet to answer `client`. */
async function awaitingAnswer(t, fields = '') {
  let backend
  const api = await rawBackend(t, (socket, bytes) => {
    if (bytes.startsWith('GET /held')) backend = socket
    else socket.write(OK)
  })
  const proxy = await gateway(t, [rules({})], { backends: { api: api.url }, settings: { maxBackendRequests: 1 } })
  const client = connect(proxy.url)
  t.teardown(() => client.destroy())
  client.write(`GET /held HTTP/1.1\r\nHost: a\r\n${fields}\r\n`)
  await until(() => backend, 5000)
  return { ...proxy, client, backend }
}

t.test('a response frees its place for a request that follows it in the same turn', async (t) => {
  const head = 'GET / HTTP/1.1\r\nHost: a\r\n'
  const cases = {
    'a small read': [`${head}\r\n`, `${head}\r\n`],
    'a large read': [`${head}\r\n`, `${head}Cookie: ${'a'.repeat(WINDOW)}\r\n\r\n`],
    'HTTP/2': [Buffer.concat([GREETING, getFrame(1)]), getFrame(3)],
  }
  for (const [name, [early, late]] of Object.entries(cases)) {
    const { url, outcomes, backend } = await awaitingAnswer(t)
    const other = connect(url).setNoDelay().resume()
    other.write(early)
    await until(() => outcomes.length === 1, 5000)
    // The system lists a socket that it has just listed first again, until it has found it quiet.
    await turn().then(turn)
    backend.write(OK)
    other.write(late)
    await until(() => outcomes.length === 3, 5000)
    t.strictSame(
      outcomes.map(({ status }) => status),
      [503, 200, 200],
      name,
    )
    other.destroy()
  }
})

t.test('a response reaches a client that closes its side after it, in the same turn', async (t) => {
  const upgrade = 'Connection: Upgrade\r\nUpgrade: websocket\r\n'
  for (const [fields, response] of [
    ['', OK],
    [upgrade, `HTTP/1.1 101 Switching Protocols\r\n${upgrade}\r\nok`],
  ]) {
    const { client, backend } = await awaitingAnswer(t, fields)
    backend.write(response)
    client.end()
    const heard = await text(client)
    t.strictSame([heard.slice(0, 12), heard.slice(-6)], [response.slice(0, 12), '\r\n\r\nok'])
  }
})
