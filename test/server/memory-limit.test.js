// Under a container's memory limit, a hung backend or a stalled client costs its own requests, and not the process.
import { once } from 'node:events'
import { renameSync, writeFileSync } from 'node:fs'
import { Agent, createServer } from 'node:http'
import http2 from 'node:http2'
import { createServer as createTlsServer } from 'node:https'
import { createServer as createTcpServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { ROOT, serve } from '../support/cli.js'
import { backend, connect, listen, open, send, until } from '../support/http.js'
import * as h2 from '../support/http2.js'
import {
  APP,
  caBundle,
  cors,
  folder,
  h2c,
  prefix,
  rules,
  service,
  slices,
  tlsPolicy,
  to,
  toYaml,
} from '../support/manifests.js'

if (process.platform !== 'linux') t.plan(0, 'cgroups are a feature of Linux')

const MIB = 2 ** 20

/** Milliseconds. Each reading of the test's cgroup goes through all of the machine's sockets, which can be slow. */
const PATIENCE = 240_000

const BODY = Buffer.alloc(1_000_000)

/** `/fine` goes to a healthy backend, and the rest to the Service `api` among `objects`. */
async function limited(t, objects, cgroup, nodeOptions = []) {
  const route = rules({ filters: [cors()] }, { matches: prefix('/fine'), backendRefs: to('fine') })
  const fine = await backend(t, (_, response) => response.end())
  const files = folder(t, { 'a.yaml': toYaml(route, objects) })
  const gateway = await serve(
    t,
    ['--config', files, '--backend', `fine=${fine.url}`, '--no-access-log', '--stall-timeout=600'],
    {
      node: [...nodeOptions, '--import', join(ROOT, 'test/support/cgroup.js')],
      env: { TEST_CGROUP: JSON.stringify({ version: 2, mebibytes: 128, ...cgroup }) },
    },
  )
  const peak = () => Math.round([...gateway.stderr().matchAll(/^peak (\d+)\n/gm)].at(-1)[1] / MIB)
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  const bystander = async () => (await send(`${gateway.url}/fine`, { agent })).status
  return { ...gateway, files, peak, bystander }
}

const plain = (api) => [service('api'), ...slices('api', [api])]

/** Each reads no body, and never answers. */
const HUNG = {
  'HTTP/1.1': async (t, onRequest) => plain(await listen(t, createServer(onRequest))),
  TLS: async (t, onRequest) => {
    const { ca, issue } = await authority()
    const api = await listen(t, createTlsServer(await issue('api.test'), onRequest))
    const caCertificateRefs = [{ group: '', kind: 'ConfigMap', name: 'ca' }]
    return [...plain(api), caBundle('ca', ca), tlsPolicy('p', 'api', { hostname: 'api.test', caCertificateRefs })]
  },
  h2c: async (t, onRequest) => {
    const server = http2.createServer({ maxSessionMemory: 1000 })
    server.on('stream', (stream) => onRequest(stream.on('error', () => {}).pause()))
    return h2c(await listen(t, server))
  },
}

/** Reads not even the head. After any read, the kernel may grow its buffer to take a whole upload off the gateway. */
async function neverReading(t, onConnection) {
  return plain(await listen(t, createTcpServer({ pauseOnConnect: true }, onConnection)))
}

/** Each returns a function that begins an upload, and calls back with the status and headers of any answer. */
const CLIENTS = {
  'HTTP/1.1': (t, url) => (onAnswer) => {
    const request = open(url, { method: 'POST', headers: { origin: APP } }).on('error', () => {})
    t.teardown(() => request.destroy())
    request.end(BODY).on('response', ({ statusCode, headers }) => onAnswer(statusCode, headers))
  },
  'HTTP/2': (t, url) => {
    const sessions = Array.from({ length: 50 }, () => h2.http2Session(t, url, { maxSessionMemory: 1000 }).client)
    let turn = 0
    return (onAnswer) => {
      const stream = sessions[turn++ % sessions.length].request({ ':method': 'POST', origin: APP })
      stream.on('error', () => {}).on('response', (headers) => onAnswer(headers[':status'], headers))
      stream.end(BODY)
    }
  },
}

for (const [uploads, client, protocol, mebibytes] of [
  [200, 'HTTP/1.1', 'HTTP/1.1', 128],
  [200, 'HTTP/1.1', 'TLS', 128],
  [400, 'HTTP/2', 'HTTP/1.1', 256],
]) {
  t.test(
    `${uploads} uploads of 1 MB over ${client} to a hung ${protocol} backend fit in ${mebibytes} MiB`,
    async (t) => {
      const { url, peak, metric, logged, bystander } = await limited(t, await HUNG[protocol](t, () => {}), {
        mebibytes,
      })
      const upload = CLIENTS[client](t, url)
      const answers = []
      for (let i = 0; i < uploads; i++) {
        upload((status, headers) => answers.push(`${status} ${headers['access-control-allow-origin']}`))
      }
      const statuses = new Set()
      await until(async () => statuses.add(await bystander()) && answers.length >= 50, PATIENCE)
      t.strictSame(new Set(answers), new Set([`503 ${APP}`]), 'a page can read each refusal')
      t.strictSame(statuses, new Set([200]), 'another backend is served meanwhile')
      t.ok(peak() < mebibytes, `the peak is ${peak()} MiB`)
      t.ok((await metric('corsway_backend_failures_total{backend="default/api:80",cause="overloaded"}')) >= 50)
      t.match(await logged(/"backend":"default\/api:80"/), { level: 'error', msg: /raise the memory limit/ })
    },
  )
}

t.test('memory that runs short while the gateway reads nothing is still noticed', async (t) => {
  let requests = 0
  const { url, child } = await limited(t, await neverReading(t, () => requests++), { mebibytes: 1024 })
  const request = open(url, { method: 'POST' }).on('error', () => {})
  t.teardown(() => request.destroy())
  // Too few bytes to cause a reading of their own.
  await new Promise((resolve) => request.end(Buffer.alloc(500_000), resolve))
  await until(() => requests === 1)
  child.kill('SIGUSR2')
  const outcome = await once(request, 'response').then(
    ([{ statusCode }]) => statusCode,
    ({ code }) => code,
  )
  t.ok([503, 'ECONNRESET'].includes(outcome), `the upload is shed, with ${outcome}`)
})

t.test('the buffers that a burst of connections may fill count in advance, and shedding does not pause', async (t) => {
  let requests = 0
  const objects = await neverReading(t, () => requests++)
  // 100 MiB are free, and the reserve is 43. The 520 connections may take 65.
  const { url, lines, bystander } = await limited(t, objects, { mebibytes: 256, fixed: 156 }, ['--trace-gc'])
  const request = open(url, { method: 'POST' })
  t.teardown(() => request.destroy())
  let outcome
  request.on('response', ({ statusCode }) => (outcome ??= statusCode)).on('error', ({ code }) => (outcome ??= code))
  request.end(BODY)
  await until(() => requests === 1)
  t.equal(outcome, undefined, 'the upload waits while memory is free')

  const logged = lines.length
  const burst = Array.from({ length: 520 }, () => connect(url).on('error', () => {}))
  t.teardown(() => burst.forEach((socket) => socket.destroy()))
  for (const socket of burst) socket.write('POST / HTTP/1.1\r\n')
  t.ok([503, 'ECONNRESET'].includes(await until(() => outcome)), `the upload is shed, with ${outcome}`)
  await bystander()
  // V8 gives this reason for a collection that the program asked for.
  const forced = lines.slice(logged).filter((line) => line.includes('testing'))
  t.strictSame(forced, [], 'no garbage collection is forced, since the kernel held the memory')
})

t.test('uploads that HTTP/2 flow control holds back are shed too', async (t) => {
  const { url, peak, metric } = await limited(t, await HUNG.h2c(t, () => {}), { mebibytes: 256 })
  const upload = CLIENTS['HTTP/2'](t, url)
  for (let i = 0; i < 1500; i++) upload(() => {})
  await until(() => metric('corsway_clients_dropped_total{cause="no-memory"}'), PATIENCE)
  t.equal((await send(`${url}/fine`)).status, 200)
  t.ok(peak() < 256, `the peak is ${peak()} MiB`)
})

t.test("an HTTP/2 connection's window opens once a large body arrives", async (t) => {
  const { url } = await limited(t, plain(await backend(t)))
  const client = await h2.rawClient(t, url)
  const granted = () => client.all(h2.WINDOW_UPDATE, 0).reduce((sum, { payload }) => sum + payload.readUInt32BE(), 0)
  client.send(h2.postFrame(1), h2.dataFrames(1, 1000, h2.END_STREAM))
  await client.first(h2.HEADERS, 1)
  t.equal(granted(), 0, 'not for a small one')
  client.send(h2.postFrame(3), h2.dataFrames(3, 60_000))
  t.ok(await until(() => granted() > MIB))
})

t.test('clients that read none of their downloads are dropped', async (t) => {
  const large = Buffer.alloc(8 * MIB)
  const api = await backend(t, (_, response) => response.end(large))
  const { url, peak, metric, logged } = await limited(t, plain(api))
  for (let i = 0; i < 50; i++) {
    const socket = connect(url).on('error', () => {})
    t.teardown(() => socket.destroy())
    socket.pause().write('GET / HTTP/1.1\r\nHost: a\r\n\r\n')
  }
  await until(async () => (await metric('corsway_clients_dropped_total{cause="no-memory"}')) >= 10, PATIENCE)
  t.match(await logged(/"cause":"no-memory"/), { error: /near its memory limit/ })
  t.equal((await send(`${url}/fine`)).status, 200)
  t.ok(peak() < 128, `the peak is ${peak()} MiB`)
})

t.test('uploads to a healthy backend are all served, however many bytes pass', async (t) => {
  const drain = (request, response) => request.resume().on('end', () => response.end())
  // Under 128 MiB, a newly started Node 24 can be close enough to the reserve for these to be shed.
  const { url } = await limited(t, plain(await listen(t, createServer(drain))), { mebibytes: 256 })
  const agent = new Agent({ keepAlive: true, maxSockets: 20 })
  t.teardown(() => agent.destroy())
  const answers = await Promise.all(Array.from({ length: 400 }, () => send(url, { method: 'POST', body: BODY, agent })))
  t.strictSame(new Set(answers.map(({ status }) => status)), new Set([200]))
})

t.test('with no memory to spare, each backend keeps 16 requests, and the gateway 256 connections', async (t) => {
  let requests = 0
  const objects = await HUNG['HTTP/1.1'](t, () => requests++)
  const { url, metric } = await limited(t, objects, { version: 1, mebibytes: 256, others: 256 })
  const clients = []
  t.teardown(() => clients.forEach((socket) => socket.destroy()))
  const dial = async (text) => {
    clients.push(connect(url).on('error', () => {}))
    await once(clients.at(-1), 'connect')
    clients.at(-1).write(text)
  }
  for (let i = 0; i < 16; i++) await dial('GET / HTTP/1.1\r\nHost: a\r\n\r\n')
  await until(() => requests === 16)
  t.equal((await send(url)).status, 503, 'the 17th is refused')
  t.equal((await send(`${url}/fine`)).status, 200, 'another backend has its own')
  for (let i = 0; i < 300; i++) await dial('GET / HTTP/1.1\r\n')
  t.ok(await until(async () => (await metric('corsway_clients_dropped_total{cause="no-memory"}')) >= 50))
})

t.test('while memory is short, large uploads are refused before small requests are', async (t) => {
  const waiting = []
  const objects = await HUNG['HTTP/1.1'](t, (request, response) => waiting.push(response))
  // 60 MiB are free, which is just under 1.5 times the reserve.
  const { url } = await limited(t, objects, { mebibytes: 256, fixed: 196 })
  function begin(length) {
    const request = open(url, { method: 'POST', headers: { 'content-length': length } }).on('error', () => {})
    t.teardown(() => request.destroy())
    request.write('x')
    return request
  }
  async function reachesBackend(length) {
    const before = waiting.length
    let status
    begin(length).on('response', ({ statusCode }) => (status = statusCode))
    return until(() => status ?? waiting.length > before)
  }
  const first = begin(256 * 1024)
  await until(() => waiting.length === 1)
  for (let i = 1; i < 32; i++) begin(256 * 1024)
  await until(() => waiting.length === 32)
  t.equal(await reachesBackend(256 * 1024), 503, 'the 33rd large upload is refused')
  t.equal(await reachesBackend(256 * 1024 - 1), true, 'a smaller one is not')
  first.destroy()
  await once(waiting[0], 'close')
  t.equal(await reachesBackend(256 * 1024), true, 'one that has ended makes way for another')
})

for (const version of [1, 2]) {
  t.test(`under cgroup v${version}, a configuration that does not fit in 128 MiB is refused`, async (t) => {
    const { url, files, logged, peak } = await limited(t, [], { version, mebibytes: 128 })
    writeFileSync(join(files, '.next'), JSON.stringify({ apiVersion: 'v1', kind: 'Other', list: Array(1e6).fill(0) }))
    renameSync(join(files, '.next'), join(files, 'b.yaml'))
    t.match(await logged(/configuration (refused|reloaded)/), {
      errors: [/does not fit in the container's memory limit of 128 MiB; load less, or raise that limit/],
    })
    t.equal((await send(`${url}/fine`)).status, 200, 'the last configuration is still served')
    t.ok(peak() < 128, `the peak is ${peak()} MiB`)
  })
}
