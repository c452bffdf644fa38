// Requests through each framework, with no socket, and with Corsway, its usual CORS package, or none. Each contender runs
// in a process of its own, so that none of them shapes the compiled code of another.
import { execFileSync } from 'node:child_process'
import { IncomingMessage, ServerResponse } from 'node:http'
import { Writable } from 'node:stream'
import { FORWARDED, median, ORIGIN, policyFor, PREFLIGHT, printTable, PROXY_CPU, ratio, ROUNDS } from './rig.js'

const BATCHES = 80
const BATCH = 250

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

const USUAL = { Express: 'cors', Fastify: '@fastify/cors', Hono: 'hono/cors' }
const LOADS = { 'An ordinary request': FORWARDED, 'A preflight': PREFLIGHT }

/** In nanoseconds, for each load. */
async function measure(framework, cors) {
  const callFor = await FRAMEWORKS[framework](cors)
  const results = []
  for (const load of cors === 'none' ? [FORWARDED] : Object.values(LOADS)) {
    const call = callFor(load)
    if ((await call())() !== (cors === 'none' ? undefined : ORIGIN))
      throw new Error(`${cors} does not apply the policy`)
    const times = []
    for (let batch = 0; batch < BATCHES; batch++) {
      const began = performance.now()
      for (let i = 0; i < BATCH; i++) await call()
      times.push(((performance.now() - began) * 1e6) / BATCH)
    }
    // The lower quartile, since whatever else the machine does can only add time.
    results.push(times.slice(BATCHES / 2).sort((a, b) => a - b)[BATCHES / 8])
  }
  return results
}

export function library() {
  const rows = Object.entries(USUAL).flatMap(([framework, usual]) => {
    const rounds = { Corsway: [], [usual]: [], none: [] }
    for (let n = 0; n < ROUNDS; n++) {
      for (const [cors, list] of Object.entries(rounds)) {
        const command = ['--cpu-list', PROXY_CPU, process.execPath, import.meta.filename, framework, cors]
        list.push(JSON.parse(execFileSync('taskset', command)))
      }
    }
    return Object.keys(LOADS).map((title, i) => {
      const time = (cors) => median(rounds[cors].map((round) => round[i])) || ''
      const speed = ratio({ rounds: rounds[usual] }, { rounds: rounds.Corsway }, i)
      return [`${framework}, against ${usual}`, title, time('none'), time('Corsway'), time(usual), speed]
    })
  })
  printTable(
    'The library, in ns for a whole request',
    ['Framework', 'Load', 'No CORS', 'Corsway', 'Theirs', 'Our speed against theirs'],
    rows,
  )
}

if (process.argv[1] === import.meta.filename) console.log(JSON.stringify(await measure(...process.argv.slice(2))))
