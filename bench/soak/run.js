// `npm run soak`: one gateway process goes through every fault in turn, and must come back to where it began. Linux only.
import assert from 'node:assert/strict'
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createHttp2Server } from 'node:http2'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocketServer } from 'ws'
import { startBystander } from '../../test/support/bystander.js'
import { ROOT } from '../../test/support/cli.js'
import { connect, freePort, listen, open, send, sendRaw, until } from '../../test/support/http.js'
import { cors, prefix, rules, service, slices, to, toYaml } from '../../test/support/manifests.js'
import { ORIGIN, policyFor, residentMb, startBackend, startCorsway } from '../rig.js'
import { abuses, quietWebSockets } from './abuse.js'

const GIB = 2 ** 30
const CHUNK = Buffer.alloc(2 ** 16)
const gibibyte = () =>
  Readable.from(
    (function* () {
      for (let sent = 0; sent < GIB; sent += CHUNK.length) yield CHUNK
    })(),
  )

/** Takes about 50 MB a second, which is far less than the writer offers. */
async function readSlowly(stream) {
  let total = 0
  for await (const { length } of stream) {
    if (Math.floor((total + length) / 2 ** 20) > Math.floor(total / 2 ** 20)) await sleep(20)
    total += length
  }
  return total
}

/** Runs `task` `count` times, 50 at once. */
async function times(count, task) {
  let next = 0
  await Promise.all(
    Array.from({ length: 50 }, async () => {
      while (next < count) await task(next++)
    }),
  )
}

const raw = (text) => (request) => request.socket.end(`HTTP/1.1 200 OK\r\n${text}`)
const BEHAVIOURS = {
  '/ok': (_, response) => response.end('ok'),
  '/up': async (request, response) => response.end(String(await readSlowly(request))),
  '/down': (_, response) => pipeline(gibibyte(), response).catch(() => {}),
  '/hang': () => {},
  '/timed': () => {},
  '/reset': (request) => request.socket.resetAndDestroy(),
  '/cut-length': raw('Content-Length: 9\r\n\r\npart'),
  '/cut-chunked': raw('Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n'),
  '/ambiguous': raw('Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'),
}
const teardowns = []
const owner = { teardown: (close) => teardowns.push(close) }
const backend = await listen(
  owner,
  createServer({ requestTimeout: 0 }, (request, response) => BEHAVIOURS[request.url](request, response)),
)
new WebSocketServer({ server: backend.server })
const multiplexed = await listen(
  owner,
  createHttp2Server((_, response) => response.end()),
)
const healthy = await startBackend()
const [mortalPort, port] = [await freePort(), await freePort()]
const filters = [cors(policyFor())]
const yaml = toYaml(
  rules(
    { filters },
    { filters, matches: prefix('/timed'), timeouts: { request: '50ms' } },
    ...['mortal', 'healthy', 'loop', 'h2c'].map((name) => ({
      filters,
      matches: prefix(`/${name}`),
      backendRefs: to(name),
    })),
  ),
  service('h2c', [{ port: 80, appProtocol: 'h2c' }]),
  Object.entries({ mortal: mortalPort, healthy: healthy.port, loop: port, h2c: multiplexed.port }).flatMap(
    ([name, port]) => slices(name, [{ port }]),
  ),
)
/** Enough for 10,000 WebSockets, if this machine allows so many. */
const descriptorLimit = Math.min(26_500, Number(execFileSync('sh', ['-c', 'ulimit -n'])))
const gateway = await startCorsway(backend, yaml, {
  port,
  under: ['prlimit', `--nofile=${descriptorLimit}`],
  flags: ['--stall-timeout', '10'],
  node: [
    '--max-old-space-size=512',
    '--expose-gc',
    '--import',
    `data:text/javascript,process.on('SIGUSR2', () => gc({ type: 'major', flavor: 'last-resort' }))`,
  ],
  cpus: null,
})
const { url, pid } = gateway
const descriptors = () => readdirSync(`/proc/${pid}/fd`).length
const statusOf = async (path) => (await send(url + path, { headers: { origin: ORIGIN } })).status

const bystander = await startBystander(`${url}/healthy`, `${gateway.admin}/healthz`)

async function stage(name, work, maxAddedMb = Infinity) {
  await bystander.report()
  const before = residentMb(pid)
  let peak = before
  const watch = setInterval(() => (peak = Math.max(peak, residentMb(pid))), 50)
  await work()
  clearInterval(watch)
  assert.equal(await statusOf('/ok'), 200)
  const { requests, failed, worst } = await bystander.report()
  console.log(
    `${name}: at most ${(peak - before).toFixed(0)} MB more, ${peak.toFixed(0)} MB in all; ` +
      `a bystander's ${requests} requests waited at most ${worst.toFixed(0)} ms`,
  )
  assert.deepEqual(failed, [])
  assert.ok(peak - before < maxAddedMb)
}

await times(2000, () => statusOf('/ok'))
await sleep(6000)
const level = {
  memory: residentMb(pid),
  descriptors: descriptors(),
  heap: (await gateway.metrics())('nodejs_heap_size_used_bytes') / 1e6,
}

await stage(
  '1 GiB up, to a slow backend',
  async () => {
    const request = open(`${url}/up`, { method: 'POST' })
    const [[response]] = await Promise.all([once(request, 'response'), pipeline(gibibyte(), request)])
    assert.equal(String(await response.toArray()), String(GIB))
  },
  100,
)

await stage(
  '1 GiB down, to a slow client',
  async () => {
    assert.equal(await readSlowly((await once(open(`${url}/down`).end(), 'response'))[0]), GIB)
  },
  100,
)

await stage('5,000 idle connections', async () => {
  const sockets = []
  await times(5000, async (i) => {
    sockets[i] = connect(url)
    sockets[i].write('GET /ok HTTP/1.1\r\nHost: a\r\n\r\n')
    await once(sockets[i], 'data')
  })
  await sleep(15_000)
  assert.ok(descriptors() > 5000 && (await statusOf('/ok')) === 200)
  for (const socket of sockets) socket.destroy()
})

await stage('6,000 clients that abort midway', () =>
  times(6000, async (i) => {
    const heads = [
      'GET /down HTTP/1.1\r\nHost: a\r\n\r\n',
      'POST /hang HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\npart',
      'GET /ok HTTP/1.1\r\nHo',
    ]
    const socket = connect(url).on('error', () => {})
    await once(socket, 'connect')
    socket.write(heads[i % 3])
    await sleep(i % 20)
    if (i % 2) socket.resetAndDestroy()
    else socket.destroy()
  }),
)

await stage('4,000 backends that hang, reset or cut a body short', () =>
  times(1000, async () => {
    assert.deepEqual([await statusOf('/timed'), await statusOf('/reset')], [504, 502])
    for (const path of ['/cut-length', '/cut-chunked']) await assert.rejects(statusOf(path), /aborted/)
  }),
)

await stage('A backend killed 10 times, each under 100 streams', async () => {
  const source = `require('http').createServer((_, r) => r.write('part')).listen(${mortalPort}, '127.0.0.1', () => console.log('up'))`
  for (let i = 0; i < 10; i++) {
    const child = spawn(process.execPath, ['-e', source])
    await once(child.stdout, 'data')
    const streams = await Promise.all(
      Array.from({ length: 100 }, async () => (await once(open(`${url}/mortal`).end(), 'response'))[0]),
    )
    child.kill('SIGKILL')
    await Promise.all([once(child, 'exit'), ...streams.map((stream) => assert.rejects(stream.toArray(), /aborted/))])
    assert.equal(await statusOf('/mortal'), 502)
  }
})

await stage('2,000 conflicts of Content-Length and Transfer-Encoding', () =>
  times(1000, async () => {
    assert.match(
      await sendRaw(
        url,
        'POST /ok HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
      ),
      /^HTTP\/1.1 400/,
    )
    assert.equal(await statusOf('/ambiguous'), 502)
  }),
)

await stage('A million distinct origins, half of them allowed', () =>
  times(10_000, async (batch) => {
    const ask = (i) =>
      `OPTIONS / HTTP/1.1\r\nHost: a\r\nOrigin: https://n${batch}-${i}.${i % 2 ? 'app' : 'evil'}.example\r\n` +
      `Access-Control-Request-Method: PUT\r\n${i === 99 ? 'Connection: close\r\n' : ''}\r\n`
    const answers = await sendRaw(url, Array.from({ length: 100 }, (_, i) => ask(i)).join(''))
    assert.deepEqual([answers.match(/ 204 /g).length, answers.match(/Allow-Origin/g).length], [100, 50])
  }),
)

for (const [name, work] of Object.entries(abuses(gateway, times, yaml, descriptorLimit))) await stage(name, work)

// Each takes two descriptors, and one backend gets four fifths of them.
const webSockets = Math.min(10_000, Math.floor((descriptorLimit * 0.38) / 100) * 100)
await stage(`${webSockets} WebSockets, quiet for longer than a stall may last`, () =>
  quietWebSockets(url, webSockets, 12),
)
bystander.stop()

// The allocator keeps some of what it has had, so the heap is held to a tighter bound than the process.
const heap = async () => (await gateway.metrics())('nodejs_heap_size_used_bytes') / 1e6
const now = async () => ({ memory: residentMb(pid), descriptors: descriptors(), heap: await heap() })
const settled = async () => {
  // An idle Node 24 may keep its garbage and its free pages for minutes, which would look like a leak.
  process.kill(pid, 'SIGUSR2')
  await sleep(5000)
  const state = await now()
  return state.descriptors <= level.descriptors && state.heap < level.heap + 10 && state.memory < level.memory + 40
}
await until(settled, 180_000).finally(async () => {
  for (const [name, state] of Object.entries({ Before: level, After: await now() })) {
    console.log(
      `${name}: ${state.memory.toFixed(0)} MB resident, ${state.heap.toFixed(0)} MB of heap, ${state.descriptors} descriptors`,
    )
  }
})
await Promise.all([gateway.stop(), healthy.stop(), ...teardowns.map((close) => close())])

const { CORSWAY_FUZZ_SEED = String(Date.now() % 2 ** 31), CORSWAY_FUZZ_FACTOR = '50' } = process.env
const stress = [join(import.meta.dirname, 'integrity.js'), '--seed', CORSWAY_FUZZ_SEED]
assert.equal(spawnSync(process.execPath, stress, { stdio: 'inherit' }).status, 0, 'the integrity stress failed')

console.log(
  `Fuzzing, ${CORSWAY_FUZZ_FACTOR} times as long as the tests do, with CORSWAY_FUZZ_SEED=${CORSWAY_FUZZ_SEED}`,
)
const files = [
  'test/http/codec-properties.test.js',
  'test/http/proxy-protocol.test.js',
  'test/proxy/paths.test.js',
  'test/browser/differential.test.js',
  'test/peers/backends.js',
  'test/cors/origins.test.js',
  'test/sources/files.test.js',
  'test/routing/precedence.test.js',
]
const env = { ...process.env, CORSWAY_FUZZ_SEED, CORSWAY_FUZZ_FACTOR, CORSWAY_DIFFERENTIAL_CASES: '5000' }
process.exitCode = spawnSync('npx', ['tap', '--timeout=1800', '--reporter=terse', ...files], {
  cwd: ROOT,
  env,
  stdio: 'inherit',
}).status
