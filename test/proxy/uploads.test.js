// Uploads that are answered early, refused, or not read, in each pair of protocols.
import { once } from 'node:events'
import { Agent, createServer } from 'node:http'
import http2 from 'node:http2'
import { createServer as createTcpServer } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { gateway } from '../support/gateway.js'
import { connect, listen, open, rawBackend, send, until } from '../support/http.js'
import * as h2 from '../support/http2.js'
import { h2c, prefix, rules, slices, service, to } from '../support/manifests.js'

t.jobs = 8

const SIZE = 1_000_000
const LARGE = Buffer.alloc(2 ** 25)

/** Serves `onRequest(body, answer)`, where `answer` sends a whole response with this status. */
const BACKENDS = {
  'HTTP/1.1': async (t, onRequest, name = 'api') => {
    const server = createServer((request, response) =>
      onRequest(request.on('error', () => {}).pause(), (status) => {
        // Or Node would discard the body itself.
        request.read(0)
        response.writeHead(status).end()
      }),
    )
    const api = await listen(t, server)
    return { ...api, objects: [service(name), ...slices(name, [api])] }
  },
  h2c: async (t, onRequest) => {
    const server = http2.createServer().on('stream', (stream) => {
      onRequest(stream.on('error', () => {}).pause(), (status) =>
        stream.respond({ ':status': status }, { endStream: true }),
      )
    })
    const api = await listen(t, server)
    return { ...api, objects: h2c(api) }
  },
}

function http1Client(connection) {
  return (t, url, length) => {
    const socket = connect(url).on('error', () => {})
    t.teardown(() => socket.destroy())
    socket.write(`POST / HTTP/1.1\r\nHost: a\r\nConnection: ${connection}\r\nContent-Length: ${length}\r\n\r\n`)
    const status = new Promise((resolve) => socket.once('data', (head) => resolve(Number(String(head).split(' ')[1]))))
    return {
      status,
      write: (bytes) => socket.write(bytes),
      end: (bytes) => socket.write(bytes),
      reset: () => socket.resetAndDestroy(),
    }
  }
}

/** Each begins a POST of this length. */
const CLIENTS = {
  'HTTP/1.1': http1Client('keep-alive'),
  'HTTP/1.1 with Connection: close': http1Client('close'),
  'HTTP/2': (t, url, length) => {
    const cancel = new AbortController()
    const { client } = h2.http2Session(t, url, { maxSessionMemory: 100 })
    const stream = client.request({ ':method': 'POST', 'content-length': length }, { signal: cancel.signal })
    stream.on('error', () => {}).resume()
    const status = new Promise((resolve) => stream.once('response', (head) => resolve(head[':status'])))
    return {
      status,
      write: (bytes) => stream.write(bytes),
      end: (bytes) => stream.end(bytes),
      reset: () => cancel.abort(),
    }
  },
}

/** Resolves to the number of bytes that came before the stream closed or ended. */
function count(body) {
  let size = 0
  body.on('data', (chunk) => (size += chunk.length)).resume()
  return new Promise((resolve) => body.on('end', () => resolve(size)).on('close', () => resolve(size)))
}

for (const [upstream, startBackend] of Object.entries(BACKENDS)) {
  for (const [downstream, post] of Object.entries(CLIENTS)) {
    const pair = `${downstream} to ${upstream}`

    t.test(`${pair}: an upload goes on after an early 202, and is logged once it is over`, async (t) => {
      let received
      const api = await startBackend(t, (body, answer) => {
        answer(202)
        received = count(body)
      })
      const { url, outcomes } = await gateway(t, [rules({}), api.objects])
      const upload = post(t, url, SIZE)
      upload.write(Buffer.alloc(70_000))
      t.equal(await upload.status, 202)
      t.equal(outcomes.length, 0, 'not logged yet')
      upload.end(Buffer.alloc(SIZE - 70_000))
      await until(() => outcomes.length > 0)
      t.equal(await received, SIZE)
      t.equal(outcomes[0].status, 202)
      t.equal(outcomes[0].error, undefined)
    })

    t.test(`${pair}: an upload that its client gives up after a 202 is logged as cut`, async (t) => {
      const api = await startBackend(t, (body, answer) => body.resume() && answer(202))
      const { url, outcomes } = await gateway(t, [rules({}), api.objects])
      const upload = post(t, url, SIZE)
      upload.write(Buffer.alloc(70_000))
      await upload.status
      upload.reset()
      t.match(await until(() => outcomes[0]), { status: 202, error: 'the client left' })
    })

    t.test(`${pair}: an upload that the backend drops after a 202 is logged as cut`, async (t) => {
      const api = await startBackend(t, (body, answer) => body.resume() && answer(202))
      const { url, outcomes } = await gateway(t, [rules({}), api.objects])
      const upload = post(t, url, SIZE)
      upload.write(Buffer.alloc(70_000))
      await upload.status
      await api.close()
      t.match(await until(() => outcomes[0]), { status: 202, error: /without taking the whole request body/ })
    })

    t.test(`${pair}: an upload that the backend takes none of gets a 504`, async (t) => {
      const api = await startBackend(t, () => {})
      const { url, outcomes, failures } = await gateway(t, [rules({}), api.objects], {
        settings: { stallTimeout: 1000 },
      })
      const upload = post(t, url, LARGE.length)
      upload.end(LARGE)
      t.equal(await upload.status, 504)
      t.match(outcomes, [{ error: /stopped reading the request body/ }])
      t.match(failures, [/ timeout$/])
    })

    t.test(`${pair}: a client that resets a blocked upload frees its place long before the timeout`, async (t) => {
      let requests = 0
      const api = await startBackend(t, (_, answer) => requests++ > 0 && answer(200))
      const { url, outcomes } = await gateway(t, [rules({}), api.objects], { settings: { maxBackendRequests: 1 } })
      const upload = post(t, url, LARGE.length)
      upload.end(LARGE)
      await until(() => requests === 1)
      // Time for the buffers to fill. If they have not, the test only proves less.
      await sleep(1000)
      upload.reset()
      t.match(await until(() => outcomes[0]), { status: 499, error: 'the client left' })
      t.equal((await send(url)).status, 200)
    })
  }
}

t.test('an early error stops the upload, so that a browser can show it', async (t) => {
  const api = await BACKENDS['HTTP/1.1'](t, (_, answer) => answer(413))
  const { url, outcomes } = await gateway(t, [rules({}), api.objects])
  const request = open(url, { method: 'POST', agent: new Agent({ keepAlive: true }) }).on('response', () => {})
  await once(request.end(LARGE), 'finish')
  request.destroy()
  t.strictSame(
    outcomes.map(({ status, error }) => ({ status, error })),
    [{ status: 413, error: undefined }],
  )
})

t.test('a mirror that answers early still gets the whole upload', async (t) => {
  let mirrored
  const api = await BACKENDS['HTTP/1.1'](t, (body, answer) => count(body).then(() => answer(200)))
  const onCopy = (body, answer) => {
    answer(202)
    mirrored = count(body)
  }
  const copy = await BACKENDS['HTTP/1.1'](t, onCopy, 'copy')
  const filters = [{ type: 'RequestMirror', requestMirror: { backendRef: to('copy')[0] } }]
  const { url } = await gateway(t, [rules({ filters }), api.objects, copy.objects])
  const upload = CLIENTS['HTTP/1.1'](t, url, 200_000)
  upload.write(Buffer.alloc(1000))
  await until(() => mirrored !== undefined)
  await sleep(100)
  upload.end(Buffer.alloc(199_000))
  t.equal(await mirrored, 200_000)
})

t.test('a mirror is cancelled when the response is cut during the upload', async (t) => {
  let mirrored
  const api = await rawBackend(t, (socket) => socket.write('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n'))
  const copy = await BACKENDS['HTTP/1.1'](t, (body) => (mirrored = count(body)), 'copy')
  const filters = [{ type: 'RequestMirror', requestMirror: { backendRef: to('copy')[0] } }]
  const { url } = await gateway(t, [rules({ filters }), copy.objects], { backends: { api: api.url } })
  const upload = CLIENTS['HTTP/2'](t, url, SIZE)
  upload.write('x')
  await upload.status
  await until(() => mirrored !== undefined)
  await api.close()
  t.ok(await until(() => copy.sockets.size === 0, 15_000), "long before the mirror's own timeout")
})

t.test('a shutdown waits for an upload that has been answered', async (t) => {
  let received
  const api = await BACKENDS['HTTP/1.1'](t, (body, answer) => {
    answer(202)
    received = count(body)
  })
  const { url, proxy } = await gateway(t, [rules({}), api.objects])
  const upload = CLIENTS['HTTP/1.1'](t, url, SIZE)
  upload.write(Buffer.alloc(1000))
  await upload.status
  const closing = proxy.close(20_000)
  await sleep(200)
  upload.end(Buffer.alloc(SIZE - 1000))
  t.ok(await closing, 'before the deadline')
  t.equal(await received, SIZE)
})

t.test('an answered upload waits over 10 s for its turn, but only while its HTTP/2 connection is busy', async (t) => {
  async function receivedAfterWaiting(busy) {
    const bodies = []
    const api = await BACKENDS.h2c(t, (body, answer) => (bodies.push(body) === 1 ? answer(202) : body.resume()))
    const { url } = await gateway(t, [rules({}), api.objects])
    const upload = CLIENTS['HTTP/2'](t, url, SIZE)
    upload.end(Buffer.alloc(SIZE))
    await upload.status
    const other = CLIENTS['HTTP/2'](t, url, SIZE)
    for (let i = 0; i < 26; i++) await sleep(500).then(() => busy && other.write('x'))
    return bodies[0].closed ? 'cancelled' : count(bodies[0])
  }
  t.strictSame(await Promise.all([true, false].map(receivedAfterWaiting)), [SIZE, 'cancelled'])
})

t.test('a backend that reads slowly but steadily gets the whole upload', async (t) => {
  const server = createTcpServer(async (socket) => {
    const began = performance.now()
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      if (performance.now() > began + 6000) break
      // 256 kB/s, at which the kernel wakes the gateway about every 5 s.
      await sleep(chunk.length / 256)
    }
    socket.resume().write('HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n')
  })
  const options = { backends: { api: (await listen(t, server)).url }, settings: { stallTimeout: 3000 } }
  const upload = CLIENTS['HTTP/1.1'](t, (await gateway(t, [rules({})], options)).url, LARGE.length)
  upload.end(LARGE)
  t.equal(await upload.status, 200)
})

const REFUSED = {
  'with no route': { headers: { ':path': '/other' }, status: 404 },
  'with no backend to reach': { headers: { ':path': '/api' }, status: 502 },
  'with too large a head': { headers: { large: 'x'.repeat(40_000), larger: 'x'.repeat(40_000) }, status: 431 },
}

for (const [name, { headers, status }] of Object.entries(REFUSED)) {
  t.test(`an HTTP/2 upload ${name} is read to its end, and not reset`, async (t) => {
    const { url } = await gateway(t, [rules({ matches: prefix('/api') }), service('api')])
    const { client } = h2.http2Session(t, url)
    const stream = client.request({ ':method': 'POST', ...headers })
    stream.write(Buffer.alloc(1000))
    t.equal((await once(stream, 'response'))[0][':status'], status)
    t.match(await text(stream.iterator({ destroyOnReturn: false })), String(status))
    await sleep(100)
    t.notOk(stream.closed, 'the stream is still open')
    await once(stream.end(Buffer.alloc(8 * SIZE)), 'close')
    t.ok(client.socket.bytesWritten > 5 * SIZE, 'the body was taken, far beyond one window')
  })
}

t.test(
  'a backend that does not read an upload is reset when the client gives up, so that no bytes wait for it',
  async (t) => {
    const api = await listen(t, createTcpServer({ pauseOnConnect: true, allowHalfOpen: true }))
    const { url, outcomes } = await gateway(t, [rules({})], { backends: { api: api.url } })
    const accepted = once(api.server, 'connection')
    const client = connect(url).on('error', () => {})
    client.write(`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${2 * SIZE}\r\n\r\n`)
    client.write(Buffer.alloc(SIZE))
    const [socket] = await accepted
    await until(() => socket.read(200_000))
    client.resetAndDestroy()
    await until(() => outcomes.length > 0)
    // After a plain close, this write would succeed.
    const error = await new Promise((resolve) => socket.write('x', resolve))
    t.match(socket.errored ?? error, { code: /^(ECONNRESET|EPIPE)$/ })
  },
)
