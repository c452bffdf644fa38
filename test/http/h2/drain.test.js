// A client's HTTP/2 connection is closed in two steps, and loses no request.
import { once } from 'node:events'
import t from 'tap'
import { serve } from '../../support/cli.js'
import { proxied } from '../../support/gateway.js'
import { backend, connect, send, until } from '../../support/http.js'
import * as h2 from '../../support/http2.js'

const { frame, getFrame, GOAWAY, PING } = h2
const lastStreams = (client) => client.all(GOAWAY).map(({ payload }) => payload.readUInt32BE())

t.test('a stream that crosses the first GOAWAY is served, and the second names it', async (t) => {
  const { url, proxy } = await proxied(t)
  const client = await h2.rawClient(t, url, getFrame(1))
  await until(() => client.ended(1))
  proxy.drain()
  await client.first(GOAWAY)
  t.strictSame(lastStreams(client), [2 ** 31 - 1], 'an idle connection is told at once')
  client.send(getFrame(3), frame(PING, 1, 0, (await client.first(PING)).payload))
  await once(client.socket, 'close')
  t.ok(client.ended(3), 'the late stream has its response')
  t.equal(lastStreams(client)[1], 3)
})

t.test('a connection that opens during the delay serves a burst, and is then closed', async (t) => {
  const { url, proxy } = await proxied(t)
  proxy.drain(2000)
  const { client, ask } = h2.http2Session(t, url)
  const closed = once(client, 'close')
  const responses = await Promise.all(Array.from({ length: 20 }, () => ask({})))
  t.strictSame(new Set(responses.map(({ status }) => status)), new Set([200]))
  await closed
})

t.test('a client that answers no PING is closed all the same, after its stream', async (t) => {
  let finish
  const { url, proxy } = await proxied(t, {}, (_, response) => (finish = () => response.end('late')))
  const client = await h2.rawClient(t, url, getFrame(1))
  await until(() => finish)
  const closing = proxy.close(20_000)
  await until(() => lastStreams(client).includes(1))
  finish()
  t.ok(await closing, 'before the deadline')
  t.ok(client.ended(1))
})

t.test("a client's own GOAWAY lets its stream finish", async (t) => {
  const { url } = await proxied(t, {}, (_, response) => setTimeout(() => response.end('late'), 100))
  const client = await h2.rawClient(t, url, getFrame(1), h2.goawayFrame(0))
  await once(client.socket, 'close')
  t.ok(client.ended(1))
})

t.test('HEADERS after a GOAWAY does not abort the process', async (t) => {
  const api = await backend(t)
  const { url, child } = await serve(t, [
    '--upstream',
    api.url,
    '--allow-origin',
    'https://app.test',
    '--no-access-log',
  ])
  const sequences = [0, 2].flatMap((code) => [
    [getFrame(1), h2.goawayFrame(0, code), getFrame(3)],
    [h2.postFrame(1), h2.goawayFrame(0, code), h2.postFrame(3), h2.dataFrames(3, 10), getFrame(5)],
  ])
  const visit = async (frames, together) => {
    const { socket, send, first } = h2.rawPeer(connect(url))
    send(h2.GREETING, ...(together ? frames : []))
    await Promise.race([first(h2.SETTINGS), once(socket, 'close')]).catch(() => {})
    socket.end(Buffer.concat(together ? [] : frames))
    if (!socket.closed) await new Promise((resolve) => socket.on('close', resolve))
  }
  for (let round = 0; round < 8 && child.signalCode === null; round++) {
    for (const frames of sequences) await Promise.all(Array.from({ length: 40 }, (_, i) => visit(frames, i % 2 === 0)))
  }
  t.equal(child.signalCode, null)
  t.equal((await send(url)).status, 200)
})
