import { once } from 'node:events'
import { createServer } from 'node:http'
import t from 'tap'
import { Balancer } from '../../dist/src/proxy/backends/balancer.js'
import { gateway, proxied } from '../support/gateway.js'
import { backend, corsOf, freePort, listen, rawBackend, send, until } from '../support/http.js'
import { APP, cors, rules, slices, to } from '../support/manifests.js'

async function tally(count, ask) {
  const counts = {}
  for (let i = 0; i < count; i++) {
    const { status, body } = await ask()
    const key = status === 200 ? body : status
    counts[key] = (counts[key] ?? 0) + 1
  }
  return counts
}
const saying = (t, word, options) => backend(t, (_, response) => response.end(word), options)
const failing =
  (times, status = 503) =>
  (_, response, count) =>
    response.writeHead(count <= times ? status : 200).end(`try ${count}`)

t.test('weights share the requests, and an invalid share gets 500', async (t) => {
  const backends = { a: (await saying(t, 'a')).url, b: (await saying(t, 'b')).url, zero: (await saying(t, 'zero')).url }
  const backendRefs = [
    to('zero', { weight: 0 }),
    to('a', { weight: 5 }),
    to('b', { weight: 3 }),
    to('x', { kind: 'Bucket', weight: 2 }),
  ].flat()
  const { url } = await gateway(t, [rules({ backendRefs })], { backends })
  const counts = await tally(200, () => send(url))
  t.strictSame(Object.keys(counts).sort(), ['500', 'a', 'b'])
  for (const [key, share] of Object.entries({ a: 100, b: 60, 500: 40 }))
    t.ok(Math.abs(counts[key] - share) <= 4, `${key}: ${counts[key]}`)
})

t.test('ready endpoints take turns, and one that refuses is skipped and then avoided', async (t) => {
  const endpoints = [
    await saying(t, 'a'),
    { port: await freePort() },
    await saying(t, 'b'),
    { ...(await saying(t, 'unready')), ready: false },
  ]
  const { url, failures } = await gateway(t, [rules({}), slices('api', endpoints)])
  const body = Buffer.alloc(2 ** 20)
  t.strictSame(await tally(10, () => send(url, { method: 'POST', body })), { a: 5, b: 5 })
  t.strictSame(
    endpoints[2].seen.map((seen) => seen.body.length),
    Array(5).fill(body.length),
  )
  t.strictSame(failures, ['default/api:80 connect'])
})

t.test('an avoided endpoint comes back, at once if it is the only one', async (t) => {
  const port = await freePort()
  const { url } = await gateway(t, [rules({}), slices('api', [{ port }])])
  t.equal((await send(url)).status, 502)
  await saying(t, 'back', { port })
  t.equal((await send(url)).body, 'back')

  const balancer = new Balancer({ name: 'x', addresses: [1, 2].map((port) => ({ host: '127.0.0.1', port })) })
  const picks = (later) => new Set([0, 1].map(() => balancer.pick(performance.now() + later))).size
  balancer.avoid(balancer.pick(0))
  t.strictSame([picks(0), picks(5001)], [1, 2])
})

t.test('a keep-alive connection that the backend closes costs no idempotent request', async (t) => {
  const served = new WeakSet()
  const api = await backend(t, ({ socket }, response) =>
    served.has(socket) ? socket.destroy() : served.add(socket) && response.end('ok'),
  )
  const { url } = await gateway(t, [rules({})], { backends: { api: api.url } })
  t.strictSame(await tally(4, () => send(url)), { ok: 4 })
  t.strictSame(await tally(2, () => send(url, { method: 'PUT', body: 'again' })), { ok: 2 })
  t.equal(api.seen.at(-1).body, 'again')
  t.equal((await send(url, { method: 'POST' })).status, 502)
  t.equal(api.seen.filter(({ method }) => method === 'POST').length, 1, 'a POST is never sent twice')
})

t.test('nothing else is sent twice unasked', async (t) => {
  const { url, api } = await proxied(t, {}, ({ url, socket }, response) =>
    url === '/503' ? response.writeHead(503).end() : socket.destroy(),
  )
  t.strictSame([(await send(`${url}/drop`)).status, (await send(`${url}/503`)).status, api.seen.length], [502, 503, 2])
})

t.test('a name follows its addresses', async (t) => {
  const first = await saying(t, 'first')
  await saying(t, 'second', { host: '127.0.0.2', port: first.port })
  await saying(t, 'third', { host: '127.0.0.3', port: first.port })
  let answer = ['127.0.0.1']
  const lookup = async (name) => (name === 'api' && answer) || Promise.reject(new Error('resolver down'))
  const { url } = await gateway(t, [rules({ backendRefs: to('api', { port: first.port }) })], { lookup })
  t.equal((await send(url)).body, 'first')
  answer = ['127.0.0.2', '127.0.0.3']
  await until(async () => (await send(url)).body !== 'first')
  t.strictSame(await tally(4, () => send(url)), { second: 2, third: 2 })
  await until(() => first.sockets.size === 0)
})

t.test('pools that a new table does not use are closed, after their requests', async (t) => {
  const held = await listen(t, createServer())
  const next = await saying(t, 'next')
  const { url, update } = await gateway(t, [rules({})], { backends: { api: held.url, next: next.url } })
  const slow = send(url)
  const [{ socket }, response] = await once(held.server, 'request')
  await update([rules({ backendRefs: to('next') })])
  await send(url)
  await update([rules({ name: 'renamed', backendRefs: to('next') })])
  await send(url)
  t.equal(next.sockets.size, 1, 'a pool still in use is kept')
  response.setHeader('keep-alive', 'timeout=600').end('slow')
  held.server.keepAliveTimeout = 0
  t.equal((await slow).body, 'slow')
  await until(() => socket.destroyed)
})

t.test('retries', async (t) => {
  const retry = { codes: [503], attempts: 2, backoff: '40ms' }
  const times = []
  const recovering = await proxied(t, { retry }, (...args) => times.push(performance.now()) && failing(2)(...args))
  t.equal((await send(recovering.url, { method: 'POST', body: 'again' })).body, 'try 3')
  t.strictSame(
    recovering.api.seen.map(({ body }) => body),
    ['again', 'again', 'again'],
  )
  t.ok(times[1] - times[0] >= 40 && times[2] - times[1] >= 40, 'no sooner than the backoff')

  const exhausted = await send((await proxied(t, { retry, filters: [cors()] }, failing(9))).url, {
    headers: { origin: APP },
  })
  t.strictSame([exhausted.status, exhausted.body, corsOf(exhausted)['allow-origin']], [503, 'try 3', APP])
  t.equal((await send((await proxied(t, { retry }, failing(1, 500))).url)).body, 'try 1', 'another code is passed on')

  const dropping = await proxied(t, { retry }, ({ socket }, response, count) =>
    count < 3 ? socket.destroy() : response.end('ok'),
  )
  t.equal((await send(dropping.url)).body, 'ok', 'connection errors')
  const hanging = await proxied(
    t,
    { retry, timeouts: { backendRequest: '300ms' } },
    (_, response, count) => count > 1 && response.end('ok'),
  )
  t.equal((await send(hanging.url)).body, 'ok', 'backend timeouts')
  const bounded = await proxied(t, { retry: { ...retry, backoff: '1h' }, timeouts: { request: '100ms' } }, failing(9))
  t.equal((await send(bounded.url)).status, 504, 'within the request timeout')
})

t.test('a request that may have run is retried only if that does no harm', async (t) => {
  const tries = async (rule, method, handler) => {
    const { url, api } = await proxied(t, rule, handler)
    await send(url, { method })
    return api.seen.length
  }
  const reset = ({ socket }) => socket.destroy()
  const slow = { retry: {}, timeouts: { backendRequest: '200ms' } }
  t.strictSame(
    [await tries({ retry: {} }, 'GET', reset), await tries(slow, 'PUT', () => {})],
    [2, 2],
    'once by default',
  )
  t.strictSame([await tries({ retry: {} }, 'POST', reset), await tries(slow, 'PATCH', () => {})], [1, 1])
  t.equal(await tries({ retry: { attempts: 0, codes: [503] } }, 'GET', failing(9)), 1)

  const endpoints = [{ port: await freePort() }, { port: await freePort() }]
  for (const [attempts, count] of [
    [0, 1],
    [1, 4],
  ]) {
    const { url, failures } = await gateway(t, [rules({ retry: { attempts } }), slices('api', endpoints)])
    await send(url, { method: 'POST' })
    t.equal(failures.length, count, `connections tried for a POST, with ${attempts} attempts`)
  }
})

t.test('a body is sent again only up to 256 KiB', async (t) => {
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
    for (const [size, expected] of [
      [256 * 1024, 'try 2'],
      [256 * 1024 + 1, 'try 1'],
    ]) {
      const { url, api } = await proxied(t, { retry: { codes: [503] } }, failing(1))
      const { body } = await send(url, { method: 'POST', headers, body: Buffer.alloc(size) })
      t.strictSame([body, api.seen.at(-1).body.length], [expected, size])
    }
  }
})

t.test('timeouts cancel the backend request, and cut a response that has begun', async (t) => {
  const api = await rawBackend(
    t,
    (socket, head) => head.includes('/begun') && socket.write('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart'),
  )
  for (const timeouts of [
    { request: '200ms' },
    { backendRequest: '200ms' },
    { request: '0s', backendRequest: '200ms' },
  ]) {
    const { url } = await gateway(t, [rules({ timeouts })], { backends: { api: api.url } })
    t.equal((await send(url)).status, 504)
    await t.rejects(send(`${url}/begun`), /aborted/)
    await until(() => api.sockets.size === 0)
  }
  t.equal(
    (await send((await proxied(t, { timeouts: { request: '99999h' } })).url)).status,
    200,
    'a very long one does not overflow',
  )
})
