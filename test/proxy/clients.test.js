// No client takes the gateway from the rest, and ordinary traffic never meets a limit.
import { once } from 'node:events'
import { createServer } from 'node:http'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { gateway, proxied } from '../support/gateway.js'
import { connect, listen, open, send, sendRaw, until } from '../support/http.js'
import { bodyOf, cancelFrame, frame, getFrame, GREETING, http2Session, PREFACE } from '../support/http2.js'
import { APP, cors, h2c, rules } from '../support/manifests.js'

// Most of these wait for a limit to pass.
t.jobs = 10

const closed = (socket) => new Promise((resolve) => socket.on('error', () => {}).on('close', resolve))
const CHUNK = Buffer.alloc(2 ** 16)

/** `/endless` sends for as long as it is read, `/quiet` sends a head, and the rest answer once the body has come. */
async function impatient(t, rule = {}, stallTimeout = 1000) {
  const api = await listen(
    t,
    createServer((request, response) => {
      const pour = () => response.write(CHUNK, (error) => error || pour())
      if (request.url === '/endless') pour()
      else if (request.url === '/quiet') api.server.once('wake', () => response.end('late')) && response.flushHeaders()
      else request.resume().on('end', () => response.end('whole'))
    }),
  )
  const options = { backends: { api: api.url }, settings: { stallTimeout } }
  return { api, ...(await gateway(t, [rules({ filters: [cors()], ...rule })], options)) }
}

t.test('too many headers are a 431, by count and by bytes on the wire', async (t) => {
  const server = http2.createServer(
    { maxHeaderListPairs: 5000, settings: { maxHeaderListSize: 2 ** 18 } },
    (_, response) => response.end(),
  )
  const { url } = await gateway(t, [rules({}), h2c(await listen(t, server))])
  const statusOf = async (lines) =>
    (await sendRaw(url, `GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${lines}\r\n`)).slice(9, 12)
  t.strictSame(await Promise.all([30_000, 4095, 4094].map((count) => statusOf('a:\r\n'.repeat(count)))), [
    '431',
    '431',
    '200',
  ])
  t.equal(await statusOf(`a:${' '.repeat(240_000)}b\r\n`), '431')
  const { ask } = http2Session(t, url)
  t.equal((await ask({ a: Array(5000).fill('') })).status, 431)
  t.equal((await ask({ a: Array(4000).fill('') })).status, 200)
  t.equal((await ask({ a: Array(4000).fill('b'.repeat(12)) })).status, 431)
})

t.test('streams that are opened and cancelled dial nothing, and their connection is closed', async (t) => {
  const { url, api, drops } = await proxied(t)
  let dialled = 0
  api.server.on('connection', () => dialled++)
  const pairs = Array.from({ length: 900 }, (_, i) => [getFrame(2 * i + 1), cancelFrame(2 * i + 1)])
  const socket = connect(url).resume()
  socket.write(Buffer.concat([GREETING, ...pairs.flat()]))
  await closed(socket)
  t.strictSame([dialled, drops, (await send(url)).status], [0, ['resets'], 200])
})

t.test('a client that cancels each stream a moment later is closed too', async (t) => {
  const { url, api, drops } = await proxied(t, {}, () => {})
  let dialled = 0
  api.server.on('connection', () => dialled++)
  const socket = connect(url)
    .setNoDelay()
    .resume()
    .on('error', () => {})
  socket.write(GREETING)
  for (let id = 1; !socket.destroyed && id < 6000; id += 20) {
    const ids = Array.from({ length: 10 }, (_, i) => id + 2 * i)
    for (const make of [getFrame, cancelFrame]) await sleep(2, socket.write(Buffer.concat(ids.map((one) => make(one)))))
  }
  t.strictSame([drops, dialled < 300], [['resets'], true], `${dialled} were dialled`)
})

t.test('a page that leaves with 200 requests in flight keeps its connection', async (t) => {
  const { url, api, drops } = await proxied(t, {}, ({ url }, response) => url === '/' && response.end())
  const { client, ask } = http2Session(t, url)
  const streams = Array.from({ length: 200 }, () => client.request({ ':path': '/held' }))
  await until(() => api.seen.length === 200)
  for (const stream of streams) stream.close(http2.constants.NGHTTP2_CANCEL)
  await until(() => api.sockets.size === 0)
  t.strictSame([(await ask({})).status, drops], [200, []])
})

t.test('a client that stalls in a body that it has announced gets a 408', async (t) => {
  const { url, api, drops } = await impatient(t)
  const post = `POST / HTTP/1.1\r\nHost: a\r\nOrigin: ${APP}\r\n`
  const stream = http2Session(t, url).client.request({ ':method': 'POST', 'content-length': 9 })
  stream.write('part')
  const [[{ ':status': status }], ...answers] = await Promise.all([
    once(stream.resume(), 'response'),
    ...['Content-Length: 9\r\n\r\npart', 'Transfer-Encoding: chunked\r\n\r\n9\r\npart'].map((rest) =>
      sendRaw(url, post + rest),
    ),
  ])
  for (const answer of answers) t.match(answer, /^HTTP\/1.1 408.*Allow-Origin/s)
  await until(() => stream.closed && api.sockets.size === 0)
  t.strictSame([status, drops], [408, Array(3).fill('stalled-body')])
})

t.test('a body that has been answered is not waited for long', async (t) => {
  const { url, drops } = await impatient(t, { timeouts: { request: '100ms' } }, 600_000)
  const stream = http2Session(t, url).client.request({ ':method': 'POST' }).resume()
  t.match(await sendRaw(url, 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n'), /^HTTP\/1.1 504/)
  await until(() => stream.closed)
  t.strictSame(drops, ['stalled-body', 'stalled-body'])
})

t.test('a client that never reads its response is dropped, at once if the rule has timed out', async (t) => {
  for (const [rule, stallTimeout] of [[{}], [{ timeouts: { request: '2s' } }, 600_000]]) {
    const { url, api, drops, outcomes } = await impatient(t, rule, stallTimeout)
    const socket = connect(url).on('error', () => {})
    socket.write('GET /endless HTTP/1.1\r\nHost: a\r\n\r\n')
    const stream = http2Session(t, url).client.request({ ':path': '/endless' })
    await Promise.all([closed(stream), until(() => outcomes.length === 2 && api.sockets.size === 0)])
    await until(() => drops.length === (stallTimeout ? 1 : 2))
    await closed(socket.resume())
    t.strictSame([...new Set(drops)], ['unread-response'])
  }
})

t.test('a WebSocket that is never read is dropped, and a quiet one is not', async (t) => {
  const { url, api, drops } = await impatient(t)
  new WebSocketServer({ server: api.server }).on('connection', (socket, request) => {
    const pour = () => socket.send(CHUNK, (error) => error || pour())
    socket.on('error', () => {})
    if (request.url === '/endless') pour()
  })
  const [quiet, deaf] = ['/quiet', '/endless'].map((path) => new WebSocket(url + path).on('error', () => {}))
  t.teardown(() => [quiet, deaf].forEach((socket) => socket.terminate()))
  await Promise.all([once(quiet, 'open'), once(deaf, 'open').then(() => deaf.pause())])
  await until(() => api.sockets.size === 1)
  quiet.ping()
  await once(quiet, 'pong')
  t.strictSame(drops, ['unread-response'])
})

t.test('a greeting or an HTTP/2 head that is never finished is given 10 s', async (t) => {
  const { url, drops } = await impatient(t)
  const beginnings = ['PRI ', PREFACE, Buffer.concat([GREETING, getFrame(1, 1), frame(9, 0, 1, [0x90]).subarray(0, 9)])]
  const trickling = connect(url).resume()
  trickling.write(
    Buffer.concat([GREETING, frame(1, 5, 1, Buffer.alloc(1000, 0x82)).subarray(0, 9), getFrame(1).subarray(9)]),
  )
  const timer = setInterval(() => trickling.write(Buffer.of(0x90)), 300)
  const sockets = beginnings.map((bytes) => {
    const socket = connect(url).resume()
    socket.write(bytes)
    return socket
  })
  const { client, ask } = http2Session(t, url)
  await closed(client.request({ ':path': 'refused by nghttp2' }))
  await Promise.all([trickling, ...sockets].map(closed)).finally(() => clearInterval(timer))
  await sleep(1500)
  t.strictSame([drops, (await ask({})).status], [Array(3).fill('slow-head'), 200])
})

t.test('quiet streams, slow uploads and slow downloads go on', async (t) => {
  const { url, api, drops } = await impatient(t, {}, 1500)
  const { client, ask } = http2Session(t, url)
  const quiet = [send(`${url}/quiet`), ask({ ':path': '/quiet' })]
  const pair = (headers) => [open(url, { method: 'POST', headers }), client.request({ ':method': 'POST', ...headers })]
  const [idle, slow] = [pair({}), pair({ 'content-length': 16 })]
  const answers = [idle, slow].flatMap(([one, two]) => [
    once(one, 'response').then(([response]) => text(response)),
    bodyOf(two),
  ])
  for (const upload of idle) upload.write('a')
  const download = client.request({ ':path': '/endless' }).on('error', () => {})
  for (let i = 0; i < 16; i++) {
    for (const upload of slow) upload.write('a')
    await sleep(250, download.read())
  }
  for (const upload of [...idle, ...slow]) upload.end()
  api.server.emit('wake')
  t.strictSame([await Promise.all(answers), drops], [Array(4).fill('whole'), []])
  t.match(await Promise.all(quiet), [{ body: 'late' }, { body: 'late' }])
})
