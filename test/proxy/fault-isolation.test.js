// Makes each method of the data plane throw in turn. The request that met the exception must end, and nothing else.
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { createServer } from 'node:http'
import http2 from 'node:http2'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { listen, send, until } from '../support/http.js'
import { bodyOf } from '../support/http2.js'
import * as make from '../support/manifests.js'

const { cors, externalAuth, gatewayOf, h2c, httpRoute, prefix, secret, secured, service, slices, to } = make

/**
 * These are the isolation itself, run for all connections at once, or have their exceptions caught by Node's streams.
 * The ticker's members have tests of their own below.
 */
const SHARED = /^(StateMachine|Proxy|HttpServer|IsolatedCallbacks)\.|\.(crash|tick|_read|_final|_destroy)$/

/** `Class.method` throws at its `armed.call`th call. Without a name, the calls are only counted. */
let armed = undefined
const classes = {}

for (const folder of ['http', 'proxy']) {
  const root = new URL(`../../dist/src/${folder}/`, import.meta.url)
  for (const file of readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.js'))) {
    for (const [name, value] of Object.entries(await import(new URL(file, root))))
      if (String(value).startsWith('class')) classes[name] = value
  }
}
for (const [className, { prototype }] of Object.entries(classes)) {
  for (const [method, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    const name = `${className}.${method}`
    if (typeof value !== 'function' || method === 'constructor' || SHARED.test(name)) continue
    prototype[method] = function (...args) {
      const call = armed && (armed.calls[name] = (armed.calls[name] ?? 0) + 1)
      if (armed?.name === name && call === armed.call) throw (armed.error = new Error(name))
      return value.apply(this, args)
    }
  }
}

const BODY = 'x'.repeat(100_000)
const { ca, issue } = await authority()
const pair = await issue('a.test')
const tls = { ca, servername: 'a.test' }

/** Echoes the body, and holds a request for `/held` in `waiting`. */
function echo(waiting) {
  return (request, response) => {
    request.on('error', () => {})
    if (request.url === '/held') return void waiting.push(response)
    let size = 0
    request.on('data', (chunk) => (size += chunk.length))
    request.on('end', () => request.aborted || response.end(BODY.slice(0, size)))
  }
}

const judge = (status, body) => (status !== 200 ? 'failed' : body === BODY ? 'whole' : 'cut')

/** Each posts BODY, and says how that ended. */
const CLIENTS = {
  async 'HTTP/1.1'(url) {
    const response = await send(url, { ...tls, method: 'POST', headers: { host: 'a.test' }, body: BODY }).catch(
      () => {},
    )
    return judge(response?.status, response?.body)
  },
  async 'HTTP/2'(url) {
    const session = http2.connect(url, tls).on('error', () => {})
    const stream = session.request({ ':method': 'POST', ':authority': 'a.test' }).on('error', () => {})
    const answer = once(stream.end(BODY), 'response').then(async ([head]) => [head[':status'], await bodyOf(stream)])
    const closed = new Promise((resolve) => stream.on('close', () => setImmediate(resolve, [])))
    const [status, body] = await Promise.race([answer.catch(() => []), closed])
    setImmediate(() => session.destroy())
    return judge(status, body)
  },
}

async function setUp(t, { upstream, secure, filters = [] }) {
  const waiting = []
  const crashes = []
  const api = await listen(t, (upstream === 'HTTP/2' ? http2.createServer : createServer)(echo()))
  const other = await listen(t, createServer(echo(waiting)))
  const rules = [
    { filters: [cors(), ...filters], backendRefs: to(), timeouts: { request: '5m' } },
    { matches: prefix('/held'), backendRefs: to('other') },
  ]
  const objects = [
    gatewayOf('g', [secure ? secured('l', 'a.test', 's') : { name: 'l', port: 80, protocol: 'HTTP' }]),
    secret('s', pair),
    httpRoute('r', { parentRefs: [{ name: 'g' }], rules }),
    upstream === 'HTTP/2' ? h2c(api) : [service('api'), ...slices('api', [api])],
  ]
  const backends = { other: other.url, auth: other.url, copy: other.url }
  // With one place for each backend, a request that kept its place would show at once.
  const settings = { maxBackendRequests: 1, maxBodySize: 2 ** 20 }
  const { url } = await gateway(t, objects, { backends, settings, crashed: (error) => crashes.push(error) })
  const bystander = send(`${url}/held`, { ...tls, headers: { host: 'a.test' } }).catch((error) => error)
  await until(() => waiting.length > 0)
  const checkBystander = async () => {
    waiting[0].end('fine')
    t.equal((await bystander).body, 'fine', 'a request on another connection lived through it all')
  }
  return { url, crashes, checkBystander }
}

const MIRROR = { type: 'RequestMirror', requestMirror: { backendRef: to('copy')[0] } }
const SETUPS = [
  { downstream: 'HTTP/1.1', upstream: 'HTTP/1.1', filters: [MIRROR] },
  { downstream: 'HTTP/2', upstream: 'HTTP/2' },
  { downstream: 'HTTP/1.1', upstream: 'HTTP/2', secure: true },
  {
    downstream: 'HTTP/2',
    upstream: 'HTTP/1.1',
    secure: true,
    filters: [externalAuth({ forwardBody: { maxSize: 2 ** 20 } })],
  },
]

for (const setup of SETUPS) {
  t.test(`${setup.downstream} to ${setup.upstream}${setup.secure ? ', over TLS' : ''}`, async (t) => {
    const { url, crashes, checkBystander } = await setUp(t, setup)
    const request = () => CLIENTS[setup.downstream](url)
    const { calls } = (armed = { calls: {} })
    t.equal(await request(), 'whole')
    t.ok(Object.keys(calls).length > 50, 'the request passes through many methods')

    const faults = []
    let thrown = 0
    for (const [name, count] of Object.entries(calls)) {
      for (const call of new Set([1, Math.min(count, 2), count])) {
        const attempt = (armed = { name, call, calls: {} })
        let result = 'no end'
        void request().then((end) => (result = end))
        await until(() => result !== 'no end').catch(() => {})
        armed = undefined
        const recovered = await until(async () => (await request()) === 'whole').catch(() => false)
        if (result === 'no end') faults.push(`${name}, call ${call}: the request hung`)
        else if (result === 'cut') faults.push(`${name}, call ${call}: a cut body passed for whole`)
        if (attempt.error && !crashes.includes(attempt.error)) faults.push(`${name}, call ${call}: not reported`)
        if (!recovered) return t.fail(`${name}, call ${call}: later requests fail`, { faults })
        if (attempt.error) thrown++
      }
    }
    t.same(faults, [])
    t.ok(thrown > 50, `${thrown} exceptions were thrown`)
    await checkBystander()
  })
}

for (const name of ['Http1Pool', 'Http2DownstreamConnection', 'Http2UpstreamConnection']) {
  t.test(`an exception in the tick of ${name} ends no other connection`, async (t) => {
    const upstream = name === 'Http1Pool' ? 'HTTP/1.1' : 'HTTP/2'
    const { url, crashes, checkBystander } = await setUp(t, { upstream })
    const { prototype } = classes[name]
    const { tick } = prototype
    prototype.tick = () => {
      prototype.tick = tick
      throw new Error(name)
    }
    t.equal(await CLIENTS['HTTP/2'](url), 'whole')
    await until(() => crashes.length > 0)
    t.match(crashes, [{ message: name }])
    await until(async () => (await CLIENTS['HTTP/2'](url)) === 'whole')
    await checkBystander()
  })
}
