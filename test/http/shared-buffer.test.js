// Every plain connection reads into one buffer, so whatever is kept of a request must be a copy.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { Agent } from 'node:http'
import { connect, createServer } from 'node:net'
import t from 'tap'
import { readIntoSharedBuffer } from '../../dist/src/http/io/shared-buffer.js'
import { gateway } from '../support/gateway.js'
import { backend, send } from '../support/http.js'
import { rules } from '../support/manifests.js'

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')

t.test('this version of Node lets an accepted socket read into the shared buffer', async (t) => {
  const server = createServer().listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  connect(server.address().port, '127.0.0.1').end('hello')
  const [socket] = await once(server, 'connection')
  let heard = ''
  t.ok(readIntoSharedBuffer(socket, (bytes) => (heard += bytes)))
  await once(socket.resume(), 'close')
  t.equal(heard, 'hello')
})

t.test('a socket without those fields is left alone', async (t) => {
  const stranger = { _handle: {} }
  t.strictSame([readIntoSharedBuffer(stranger, () => {}), Reflect.ownKeys(stranger)], [false, ['_handle']])
})

t.test("a body that is kept for a retry is not overwritten by another client's", async (t) => {
  const tried = new Set()
  const api = await backend(t, ({ url }, response, count) => {
    response.writeHead(tried.has(url) ? 200 : 503).end(digest(api.seen[count - 1].body))
    tried.add(url)
  })
  const { url } = await gateway(t, [rules({ retry: { codes: [503], attempts: 1 } })], { backends: { api: api.url } })
  const bodies = [...'abcdefgh'].map((letter) => letter.repeat(40_000))
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  const sendAll = (path) =>
    Promise.all(bodies.map((body, i) => send(`${url}/${path}/${i}`, { method: 'PUT', body, agent })))
  // A connection's first bytes are not borrowed.
  await sendAll('first')
  const answers = await sendAll('second')
  t.strictSame(
    answers.map(({ status, body }) => [status, body]),
    bodies.map((body) => [200, digest(body)]),
  )
})
