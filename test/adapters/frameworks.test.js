import { createServer } from 'node:http'
import { createServer as createHttpsServer } from 'node:https'
import { Readable } from 'node:stream'
import { createAdaptorServer } from '@hono/node-server'
import express from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import t from 'tap'
import { CorsPolicyError, permissivePolicy } from 'corsway'
import cors from 'corsway/fastify'
import { corsProxy } from 'corsway/fastify-proxy'
import { withCors } from 'corsway/fetch'
import { corsMiddleware } from 'corsway/node'
import { authority } from '../support/certificates.js'
import { backend, corsOf, freePort, listen, preflight, send } from '../support/http.js'

const APP = 'https://app.test'
const OTHER = 'https://other.test'
const policy = { allowOrigins: [APP], allowMethods: ['PUT'] }
const from = (origin, headers) => ({ headers: { origin, ...headers } })
const readable = { vary: 'Origin', 'allow-origin': APP }
const boom = () => {
  throw new Error('boom')
}

function listening(t, app) {
  t.teardown(() => app.close())
  return app.listen({ host: '127.0.0.1', port: 0 })
}

/** Each app refuses /private, throws on /throw, and has nothing at /missing. */
const apps = {
  async Express(t, source) {
    const app = express().set('env', 'test').use(corsMiddleware(source))
    app.use('/private', (_, response) => response.sendStatus(401))
    app.get('/throw', boom).get('/', (_, response) => response.send('app'))
    return (await listen(t, createServer(app))).url
  },
  async Fastify(t, source) {
    const app = Fastify().register(cors, typeof source === 'function' ? { policy: source } : source)
    app.addHook('onRequest', async ({ url }, reply) => (url === '/private' ? reply.code(401).send() : undefined))
    return listening(
      t,
      app.get('/throw', boom).get('/', () => 'app'),
    )
  },
  async Hono(t, source) {
    t.capture(console, 'error')
    const app = new Hono().use('/private', (c) => c.text('', 401))
    app
      .get('/throw', boom)
      .get('/', (c) => c.text('app'))
      .onError(boom)
    return (await listen(t, createAdaptorServer({ fetch: withCors(source, app.fetch), overrideGlobalObjects: false })))
      .url
  },
}

for (const [name, start] of Object.entries(apps)) {
  t.test(`${name}: errors are readable, and a preflight passes authentication`, async (t) => {
    const url = await start(t, policy)
    for (const [path, status] of [
      ['/private', 401],
      ['/missing', 404],
      ['/throw', 500],
    ]) {
      const response = await send(url + path, from(APP))
      t.strictSame([response.status, corsOf(response)], [status, readable], path)
      t.match(await preflight(url + path, APP), { status: 204, headers: { 'access-control-allow-methods': 'PUT' } })
    }
    await t.rejects(start(t, { allowOrigins: ['app.test'] }), CorsPolicyError, 'an invalid policy fails at start')
  })

  t.test(`${name}: a function chooses the policy for each request`, async (t) => {
    const row = { allowOrigins: [APP] }
    const tenants = {
      a: () => row,
      b: () => ({ allowOrigins: [OTHER] }),
      off: () => false,
      bad: () => ({ origin: APP }),
      down: () => Promise.reject(),
    }
    const url = await start(t, async ({ url }) => tenants[url.split('?')[1]]?.())
    const ask = async (tenant) => {
      const response = await send(`${url}/?${tenant}`, from(APP))
      return [response.status, corsOf(response)]
    }
    t.strictSame(await ask('a'), [200, readable])
    t.strictSame(await ask('b'), [200, { vary: 'Origin' }])
    t.strictSame(await ask('unknown'), [200, { vary: 'Origin' }])
    t.strictSame(await ask('off'), [200, {}])
    t.strictSame(await ask('bad'), [500, {}])
    t.strictSame(await ask('down'), [500, {}])
    row.allowOrigins.pop()
    t.strictSame(await ask('a'), [200, { vary: 'Origin' }], 'a revoked origin is refused at once')
  })
}

t.test('node:http: every form of writeHead keeps its headers', async (t) => {
  const forms = [
    (response) => response.writeHead(200, 'Fine', { 'Set-Cookie': ['a=1', 'b=2'], Vary: 'Accept' }),
    (response) => response.writeHead(200, ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'Vary', 'Accept']),
    (response) =>
      response.writeHead(200, [
        ['Set-Cookie', 'a=1'],
        ['Set-Cookie', 'b=2'],
        ['Vary', 'Accept'],
      ]),
    (response) => response.setHeader('Set-Cookie', ['a=1', 'b=2']).setHeader('Vary', ['Accept']),
  ]
  const middleware = corsMiddleware(policy)
  const server = createServer((request, response) =>
    middleware(request, response, () => forms[request.url.slice(1)](response).end()),
  )
  const { url } = await listen(t, server)
  for (const i of forms.keys()) {
    const response = await send(`${url}/${i}`, from(APP))
    t.strictSame(
      [response.headers['set-cookie'], corsOf(response)],
      [['a=1', 'b=2'], { ...readable, vary: 'Accept, Origin' }],
    )
  }
})

t.test("Express: a route's middleware replaces the app's", async (t) => {
  const app = express().use(corsMiddleware({ ...policy, allowCredentials: true }))
  app.get('/open', corsMiddleware(permissivePolicy), (_, response) => response.end())
  app.get('/shut', corsMiddleware({ enforce: true }), (_, response) => response.end())
  const { url } = await listen(t, createServer(app))
  t.strictSame(corsOf(await send(`${url}/open`, from(APP))), { vary: 'Origin', 'allow-origin': '*' })
  const shut = await send(`${url}/shut`, from(APP))
  t.strictSame([shut.status, corsOf(shut)], [403, { vary: 'Origin' }])
})

t.test('Fastify: a preflight gets the policy of the route that it announces', async (t) => {
  const app = Fastify()
  await app.register(cors, policy)
  app.get('/items/:id', { config: { cors: permissivePolicy } }, () => 'app')
  app.put('/items/:id', { config: { cors: { allowOrigins: [OTHER], allowMethods: ['PUT'] } } }, () => 'app')
  app.get('/off', { config: { cors: false } }, () => 'app')
  app.get('/stream', (_, reply) => reply.header('vary', 'Accept').send(Readable.from(['app'])))
  app.get('/hijack', (_, reply) => void reply.hijack().raw.end())
  const url = await listening(t, app)
  const allowed = async (path, origin, method) => corsOf(await preflight(url + path, origin, method))['allow-origin']
  t.strictSame(
    [
      await allowed('/items/1', OTHER, 'GET'),
      await allowed('/items/1?a', OTHER, 'PUT'),
      await allowed('/items/1', APP, 'PUT'),
      await allowed('/items/1', APP, 'DELETE'),
      await allowed('/items/1', APP, '__proto__'),
    ],
    ['*', OTHER, undefined, APP, APP],
  )
  t.strictSame(corsOf(await send(`${url}/off`, from(APP))), {})
  t.equal((await preflight(`${url}/off`, APP, 'GET')).status, 404)
  t.strictSame(corsOf(await send(`${url}/stream`, from(APP))), { ...readable, vary: 'Accept, Origin' })
  t.strictSame(corsOf(await send(`${url}/hijack`, from(APP))), readable)
  t.strictSame(
    corsOf(await app.inject({ url: '/stream', ...from(APP) })),
    { ...readable, vary: 'Accept, Origin' },
    'inject',
  )
})

t.test('Fastify: registered in a scope, it covers that scope alone', async (t) => {
  t.capture(process, 'emitWarning')
  const ok = () => 'app'
  const app = Fastify().put('/one/early', ok)
  for (const [prefix, scoped, ...paths] of [
    ['/one', policy, '/a', '/'],
    ['/one', undefined, '/sibling'],
    ['', permissivePolicy, '/two'],
  ]) {
    const declare = async (scope) => {
      if (scoped) await scope.register(cors, scoped)
      for (const path of paths) scope.put(path, ok)
    }
    await app.register(declare, { prefix })
  }
  app
    .put('/outside', ok)
    .put('/off', { config: { cors: false } }, ok)
    .put('/own', { config: { cors: { origin: '*' } } }, ok)
  const url = await listening(t, app)
  const covered = { '/one/a': APP, '/one': APP, '/one/': APP, '/one/missing': APP, '/two': '*' }
  for (const path of [...Object.keys(covered), '/one/early', '/one/sibling', '/outside', '/off', '/own', '/oneself']) {
    t.equal(corsOf(await preflight(url + path, APP))['allow-origin'], covered[path], `preflight ${path}`)
    const response = await send(url + path, { method: 'PUT', ...from(APP) })
    t.strictSame(
      [corsOf(response)['allow-origin'], response.status],
      [covered[path], /missing|oneself/.test(path) ? 404 : 200],
      path,
    )
  }
})

t.test('Fastify: the innermost policy wins, awaited or not', async (t) => {
  const strict = async (scope) => void scope.register(cors, policy).put('/a', () => 'app')
  const url = await listening(t, Fastify().register(cors, permissivePolicy).register(strict, { prefix: '/admin' }))
  t.strictSame(corsOf(await send(`${url}/admin/a`, { method: 'PUT', ...from(OTHER) })), { vary: 'Origin' })
  t.strictSame(corsOf(await preflight(`${url}/admin/a`, OTHER)), { vary: 'Origin' })

  const warnings = t.capture(process, 'emitWarning')
  const alone = await listening(t, Fastify().register(strict, { prefix: '/admin' }))
  t.strictSame(
    corsOf(await preflight(`${alone}/admin/a`, APP)),
    {},
    'a route whose scope cannot be told is not granted',
  )
  t.match(warnings.args(), [[/await app.register/]])
})

t.test('Fastify: a preflight is granted only where the real router would send its request', async (t) => {
  t.capture(process, 'emitWarning')
  const ok = () => 'app'
  const app = Fastify({ routerOptions: { useSemicolonDelimiter: true } }).put('/api/early', ok)
  await app.register(
    async (scope) => {
      await scope.register(cors, policy)
      scope.addHook('onRoute', (route) => void (route.url === '/api/hooked' && (route.config = { cors: false })))
      scope
        .put('/:slug', ok)
        .options('/:slug', ok)
        .put('/hooked', ok)
        .put('/off', { config: { cors: false } }, ok)
      for (const n of [1, 2]) scope.put(`/v/:id${n}`, { constraints: { version: `${n}.0.0` } }, ok)
      for (let i = 0; i < 2000; i++) scope.get(`/many/${i}`, ok)
    },
    { prefix: '/api' },
  )
  await app.register(async (scope) => void scope.setNotFoundHandler(ok), { prefix: '/api/spa/x' })
  const url = await listening(t, app)
  const granted = []
  for (const path of ['/a', '/v/1', '/early', '/hooked', '/off;a=1', '/spa/x/page']) {
    if (corsOf(await preflight(`${url}/api${path}`, APP))['allow-origin']) granted.push(path)
  }
  t.strictSame(granted, ['/a', '/v/1'])
})

t.test('Fastify: options that would be ignored are errors', async (t) => {
  await t.rejects(
    Fastify()
      .register(cors, { policy: () => policy, enforce: true })
      .ready(),
    /enforce: would be ignored/,
  )
  for (const choose of [async () => policy, () => false])
    await t.rejects(Fastify().register(cors, choose).ready(), /write { policy: /)
})

t.test('Fastify: a route policy that preflights could not see is an error', async (t) => {
  const app = Fastify()
    .register(cors, policy)
    .get('/', { config: { cors: permissivePolicy } }, () => 'app')
  t.match(await send(await listening(t, app)), { status: 500, body: /await app.register/ })
})

t.test('corsProxy', async (t) => {
  const api = await backend(t, (_, response) => response.writeHead(503).end())
  const tls = await (await authority()).issue('127.0.0.1')
  const untrusted = await listen(
    t,
    createHttpsServer(tls, (_, response) => response.end()),
    { scheme: 'https' },
  )
  const app = Fastify()
  app.register(corsProxy, { prefix: '/api', upstream: api.url, cors: policy })
  app.register(corsProxy, { prefix: '/down', upstream: `http://127.0.0.1:${await freePort()}`, cors: policy })
  app.register(corsProxy, { prefix: '/tls', upstream: untrusted.url, cors: policy })
  app.addHook('onRequest', async ({ headers }, reply) => (headers.authorization ? undefined : reply.code(401).send()))
  const url = await listening(t, app)
  const ask = async (path, headers) => {
    const response = await send(url + path, from(APP, headers))
    return [response.status, corsOf(response)]
  }
  t.equal((await preflight(`${url}/api/a`, APP)).status, 204)
  t.strictSame(await ask('/api/a'), [401, readable], "the app's hook runs")
  t.strictSame(await ask('/api/a', { authorization: 'x', host: 'shop.test:81' }), [503, readable])
  t.strictSame(
    api.seen.map(({ url, headers }) => [url, headers.host]),
    [['/a', 'shop.test:81']],
    'once, with Host kept',
  )
  t.strictSame(await ask('/down/a', { authorization: 'x' }), [502, readable])
  t.strictSame(await ask('/tls/a', { authorization: 'x' }), [502, readable], 'certificates are checked')
})

t.test('withCors: immutable responses, thrown responses and extra arguments', async (t) => {
  const api = await backend(t, (_, response) => response.writeHead(201, { 'set-cookie': ['a=1', 'b=2'] }).end('app'))
  const call = (handler, ...rest) => withCors(policy, handler)(new Request('https://api.test/', from(APP)), ...rest)
  const fetched = await call(() => fetch(api.url))
  t.strictSame([fetched.status, await fetched.text(), fetched.headers.getSetCookie()], [201, 'app', ['a=1', 'b=2']])
  const redirect = await call(() => Response.redirect('https://api.test/next', 307))
  const thrown = await call(() => Promise.reject(new Response(null, { status: 418 })))
  t.strictSame([redirect.status, thrown.status], [307, 418])
  for (const { headers } of [fetched, redirect, thrown]) t.equal(headers.get('access-control-allow-origin'), APP)
  t.equal(await (await call((_, env) => new Response(env), 'env')).text(), 'env')
  await t.rejects(
    call(() => Promise.reject(Object.assign(new Error('steer'), { digest: 'NEXT_REDIRECT' }))),
    /steer/,
  )
})
