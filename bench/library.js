// Requests through each framework, with no socket, and with Corsway, its usual CORS package, or none. Each contender runs
// in a process of its own, so that none of them shapes the compiled code of another. They take short turns on one core,
// and are compared by CPU time, so that whatever else the machine does counts against all alike.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { IncomingMessage, ServerResponse } from 'node:http'
import { Writable } from 'node:stream'
import { FORWARDED, median, ORIGIN, policyFor, PREFLIGHT, printTable, PROXY_CPU, ratio, ROUNDS } from './rig.js'

/** V8 is still compiling after 20,000 requests, on the same core, which counts most against whoever has more functions. */
const WARM_UP_TURNS = 25
const TURNS = 10
const REQUESTS_IN_TURN = 2000

const policy = policyFor()
const WILDCARD = /^https:\/\/([a-z0-9-]+\.)+app\.example$/
const { allowMethods, allowHeaders, exposeHeaders, maxAge } = policy
const theirs = {
  origin: ['https://app.example', WILDCARD],
  methods: allowMethods,
  allowedHeaders: allowHeaders,
  exposedHeaders: exposeHeaders,
  credentials: true,
  maxAge,
}

/** Each takes a load, and gives a call that resolves to a way to read the response's Allow-Origin. */
const overNode = (listener) => (load) => {
  const fields = Object.entries(load.headers).map(([name, value]) => [name.toLowerCase(), value])
  const socket = new Writable({ decodeStrings: false, write: (_chunk, _encoding, done) => done() })
  return () =>
    new Promise((resolve) => {
      const request = Object.assign(new IncomingMessage(socket), {
        method: load.method,
        url: '/api',
        httpVersionMajor: 1,
        httpVersionMinor: 1,
      })
      request.headers = Object.fromEntries(fields)
      const response = new ServerResponse(request)
      response.assignSocket(socket)
      response.on('finish', () => {
        response.detachSocket(socket)
        resolve(() => /allow-origin: (.*)/i.exec(response._header)?.[1])
      })
      listener(request, response)
    })
}

const FRAMEWORKS = {
  async Express(cors) {
    const app = (await import('express')).default()
    if (cors === 'Corsway') app.use((await import('corsway/node')).corsMiddleware(policy))
    if (cors === 'corsway/compat') app.use((await import('corsway/compat')).default(theirs))
    if (cors === 'cors') app.use((await import('cors')).default(theirs))
    return overNode(app.get('/api', (_, response) => response.json([])))
  },
  async Fastify(cors) {
    const app = (await import('fastify')).default()
    if (cors === 'Corsway') await app.register((await import('corsway/fastify')).default, policy)
    if (cors === '@fastify/cors') await app.register((await import('@fastify/cors')).default, theirs)
    return overNode((await app.get('/api', () => []).ready()).routing)
  },
  async Hono(cors) {
    const app = new (await import('hono')).Hono()
    const origin = (value) => (value === 'https://app.example' || WILDCARD.test(value) ? value : undefined)
    if (cors === 'Corsway') app.use((await import('corsway/hono')).corsMiddleware(policy))
    if (cors === 'hono/cors') {
      app.use(
        (await import('hono/cors')).cors({
          origin,
          allowMethods,
          allowHeaders,
          exposeHeaders,
          credentials: true,
          maxAge,
        }),
      )
    }
    app.get('/api', (c) => c.json([]))
    return ({ method, headers }) => {
      const request = new Request('https://api.example/api', { method, headers })
      return async () => {
        const response = await app.fetch(request)
        return () => response.headers.get('access-control-allow-origin') ?? undefined
      }
    }
  },
}

const CONTENDERS = {
  Express: { usual: 'cors', ours: ['Corsway', 'corsway/compat'] },
  Fastify: { usual: '@fastify/cors', ours: ['Corsway'] },
  Hono: { usual: 'hono/cors', ours: ['Corsway'] },
}
const LOADS = { 'An ordinary request': FORWARDED, 'A preflight': PREFLIGHT }

/** Runs in a contender's process. It answers the title of a load with the CPU time of a request, in nanoseconds. */
async function contend(framework, cors) {
  const callFor = await FRAMEWORKS[framework](cors)
  const calls = Object.fromEntries(Object.entries(LOADS).map(([title, load]) => [title, callFor(load)]))
  process.on('message', async (title) => {
    const call = calls[title]
    if ((await call())() !== (cors === 'none' ? undefined : ORIGIN))
      throw new Error(`${cors} does not apply the policy`)
    const began = process.cpuUsage()
    for (let i = 0; i < REQUESTS_IN_TURN; i++) await call()
    const { user, system } = process.cpuUsage(began)
    process.send(((user + system) * 1000) / REQUESTS_IN_TURN)
  })
  process.send('ready')
}

async function start(framework, cors) {
  const command = ['--cpu-list', PROXY_CPU, process.execPath, import.meta.filename, framework, cors]
  const child = spawn('taskset', command, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] })
  child.on('exit', (code) => {
    if (code !== 0) throw new Error(`${cors} failed in ${framework}`)
  })
  await once(child, 'message')
  return child
}

/** One round, in new processes. Gives each contender's median time for each load. */
async function round(framework, names) {
  const children = new Map()
  for (const cors of names) children.set(cors, await start(framework, cors))
  const result = Object.fromEntries(names.map((cors) => [cors, {}]))
  for (const [title, load] of Object.entries(LOADS)) {
    const times = new Map(names.filter((cors) => cors !== 'none' || load === FORWARDED).map((cors) => [cors, []]))
    for (let turn = 0; turn < WARM_UP_TURNS + TURNS; turn++) {
      for (const [cors, list] of times) {
        children.get(cors).send(title)
        const [time] = await once(children.get(cors), 'message')
        list.push(time)
      }
    }
    for (const [cors, list] of times) result[cors][title] = median(list.slice(WARM_UP_TURNS))
  }
  for (const child of children.values()) child.disconnect()
  return result
}

export async function library() {
  const rows = []
  for (const [framework, { usual, ours }] of Object.entries(CONTENDERS)) {
    const rounds = []
    for (let n = 0; n < ROUNDS; n++) rounds.push(await round(framework, ['none', usual, ...ours]))
    const of = (cors) => ({ rounds: rounds.map((one) => one[cors]) })
    for (const cors of ours) {
      const name = `${framework}${cors === 'Corsway' ? '' : ` with ${cors}`}, against ${usual}`
      for (const title of Object.keys(LOADS)) {
        const time = (one) => median(of(one).rounds.map((times) => times[title])) || ''
        rows.push([name, title, time('none'), time(cors), time(usual), ratio(of(usual), of(cors), title)])
      }
    }
  }
  printTable(
    'The library, in ns of CPU for a whole request',
    ['Framework', 'Load', 'No CORS', 'Corsway', 'Theirs', 'Our speed against theirs'],
    rows,
  )
}

if (process.argv[1] === import.meta.filename) await contend(...process.argv.slice(2))
