// `npm run test:runtimes`: the packed library, installed in an empty folder, in real frameworks and runtimes.
import { once } from 'node:events'
import { copyFileSync, cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { inspect } from 'node:util'
import t from 'tap'
import { WebSocket } from 'ws'
import { ROOT, run } from '../support/cli.js'
import { assertCorsHeaders, corsCases } from '../support/cors-cases.js'
import { corsOf, freePort, open, send, until } from '../support/http.js'
import { APP } from '../support/manifests.js'
import { nodeBinary } from '../support/node-binary.js'
import { expressMiddleware } from './express-middleware.js'
import { FRAMEWORKS } from './frameworks.js'
import { lambda } from './lambda.js'
import { Project } from './project.js'

const project = new Project(t)
const inProject = (...path) => project.path(...path)

/** SvelteKit and Nuxt do not run on Node 20. */
const frameworks = new Project(t, Number.parseInt(process.versions.node) < 24 ? nodeBinary('24') : process.execPath)

/** From the package for this platform, so that no install script need run. */
function binary(scope, path) {
  const candidates = readdirSync(inProject('node_modules', scope)).filter((name) => !name.includes('musl'))
  return candidates.map((name) => inProject('node_modules', scope, name, path)).find(existsSync)
}

const announced = (t, file, ...args) => project.serve(t, file, args)

/** Deno and workerd are given no network but their own port. */
async function workerd(t, adapter) {
  await build({
    entryPoints: [inProject('on-workerd.js')],
    outfile: inProject('worker.js'),
    bundle: true,
    format: 'esm',
  })
  const url = `http://127.0.0.1:${await freePort()}`
  const worker = `modules = [(name = "worker", esModule = embed "worker.js")], compatibilityDate = "2026-01-01",
    bindings = [(name = "ADAPTER", text = "${adapter}")]`
  writeFileSync(
    inProject('worker.capnp'),
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [(name = "main", worker = (${worker})), (name = "internet", network = (allow = []))],
      sockets = [(name = "http", address = "${new URL(url).host}", http = (), service = "main")]);`,
  )
  project.launch(t, binary('@cloudflare', 'bin/workerd'), ['serve', 'worker.capnp'])
  await until(() => send(url).catch(() => false))
  return url
}

/** What a WebSocket from this origin gets back, or `refused`. */
async function echoFrom(url, origin) {
  const socket = new WebSocket(`${url}/ws`, { origin })
  socket.on('open', () => socket.send('echo'))
  return once(socket, 'message')
    .then(
      ([data]) => String(data),
      () => 'refused',
    )
    .finally(() => socket.terminate())
}

async function examine(t, url, isFetch) {
  for (const [i, { name, request, expect, status }] of corsCases.entries()) {
    const response = await send(`${url}/case/${i}`, request)
    const actual = { ...corsOf(response), status: response.status, body: response.body }
    assertCorsHeaders(t, actual, { ...expect, status: status ?? 200, body: status ? '' : 'app' }, name)
  }
  const reasons = (await send(`${url}/reasons`)).body.split(',')
  t.strictSame(
    reasons.slice(-corsCases.length - 1, -1),
    corsCases.map(({ reason }) => reason),
    'onDecision',
  )

  const from = { headers: { origin: APP, 'accept-encoding': 'identity' } }
  const readable = (response) => corsOf(response)['allow-origin']
  const [stream] = await once(open(`${url}/stream`, from).end(), 'response')
  t.strictSame([readable(stream), String((await once(stream, 'data'))[0])], [APP, 'app'], 'a stream is not held back')
  stream.destroy()
  const thrown = await send(`${url}/throw`, from)
  t.strictSame([thrown.status, readable(thrown)], [500, APP], 'a thrown error')
  const echoes = []
  for (const origin of [APP, url, 'https://evil.test', 'http://localhost']) echoes.push(await echoFrom(url, origin))
  t.strictSame(echoes, ['echo', 'echo', 'refused', 'refused'], 'WebSockets')
  if (!isFetch) return
  const redirect = await send(`${url}/redirect`, from)
  t.match([redirect.status, redirect.headers.location, readable(redirect)], [307, /next$/, APP], 'immutable headers')
  const zipped = await send(`${url}/gzip`, { headers: { origin: APP, 'accept-encoding': 'gzip' } })
  t.strictSame([String(gunzipSync(zipped.bytes)), readable(zipped)], ['app', APP], 'gzipped once')
}

await t.test('install', async (t) => {
  cpSync(join(import.meta.dirname, 'apps'), project.root, { recursive: true })
  writeFileSync(
    inProject('cases.js'),
    `export default ${inspect(
      corsCases.map(({ policy, sets }) => ({ policy, sets })),
      { depth: null, maxArrayLength: null, maxStringLength: null },
    )}`,
  )
  const packed = await project.run('npm', ['pack', '--silent', '--pack-destination', project.root], { cwd: ROOT })
  await Promise.all([
    project.install(import.meta.dirname, inProject(packed)),
    frameworks.install(join(import.meta.dirname, 'frameworks'), inProject(packed)),
  ])
  const { dependencies } = JSON.parse(readFileSync(inProject('node_modules/corsway/package.json')))
  t.notOk('fastify' in dependencies, 'it brings no Fastify of its own')
})

t.test('the types fit each framework', async (t) => {
  copyFileSync(inProject('types.mts.txt'), inProject('types.mts'))
  for (const file of ['compat.mts', 'compat.cts']) copyFileSync(inProject('compat-types.ts.txt'), inProject(file))
  writeFileSync(
    inProject('required.cts'),
    `import cors = require('corsway/compat')
    const delegate: cors.CorsOptionsDelegate = (_, callback) => callback(null, {} satisfies cors.CorsOptions)
    cors(delegate)`,
  )
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2022']
  const files = ['types.mts', 'compat.mts', 'compat.cts', 'required.cts']
  t.hasStrict(await run(join(ROOT, 'node_modules/.bin/tsc'), [...flags, ...files], { cwd: project.root }), {
    code: 0,
    stdout: '',
  })
})

t.test('Express with other middleware', (t) => expressMiddleware(t, project))
t.test('AWS Lambda', (t) => lambda(t, project))
for (const [name, examine] of Object.entries(FRAMEWORKS)) t.test(name, (t) => examine(t, frameworks))

for (const name of ['Express 4', 'Express 5', 'Fastify', 'Koa', 'Hono', 'NestJS on Express', 'NestJS on Fastify']) {
  t.test(name, async (t) => examine(t, await announced(t, process.execPath, 'on-node.js', name), name === 'Hono'))
}

const DENO = [
  'run',
  '--no-remote',
  '--no-lock',
  '--node-modules-dir=manual',
  '--allow-net=127.0.0.1',
  '--allow-env',
  'on-deno.js',
]
const RUNTIMES = {
  Bun: (t, adapter) => announced(t, binary('@oven', 'bin/bun'), '--no-install', 'on-bun.js', adapter),
  Deno: (t, adapter) => announced(t, binary('@deno', 'deno'), ...DENO, adapter),
  workerd,
}
for (const [runtime, start] of Object.entries(RUNTIMES)) {
  for (const adapter of ['withCors', 'Hono']) {
    t.test(`${adapter} on ${runtime}`, async (t) => examine(t, await start(t, adapter), true))
  }
}

t.test('socket.io', async (t) => {
  const { io } = createRequire(inProject('any.js'))('socket.io-client')
  const url = await announced(t, process.execPath, 'on-node.js', 'socket.io')
  const talk = (transport, origin) =>
    new Promise((resolve) => {
      const socket = io(url, { transports: [transport], extraHeaders: { origin }, reconnection: false, forceNew: true })
      t.teardown(() => socket.close())
      socket
        .on('message', resolve)
        .on('connect_error', () => resolve('refused'))
        .send('echo')
    })
  for (const transport of ['websocket', 'polling']) {
    t.strictSame(
      [await talk(transport, APP), await talk(transport, 'https://evil.test')],
      ['echo', 'refused'],
      transport,
    )
  }
  t.equal(
    corsOf(await send(`${url}/socket.io/?EIO=4&transport=polling`, { headers: { origin: APP } }))['allow-origin'],
    APP,
  )
})
