import { createServer, METHODS } from 'node:http'
import { createServer as createHttpsServer } from 'node:https'
import { Readable } from 'node:stream'
import formbody from '@fastify/formbody'
import { createAdaptorServer } from '@hono/node-server'
import express from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import t from 'tap'
import { CorsPolicyError, permissivePolicy } from 'corsway'
import cors from 'corsway/fastify'
import { corsProxy } from 'corsway/fastify-proxy'
import { withCors } from 'corsway/fetch'
import * as forHono from 'corsway/hono'
import * as forKoa from 'corsway/koa'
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
  async Express(t, source, options) {
    const app = express().set('env', 'test').use(corsMiddleware(source, options))
    app.use('/private', (_, response) => response.sendStatus(401))
    app.get('/throw', boom).get('/', (_, response) => response.send('app'))
    return (await listen(t, createServer(app))).url
  },
  async Fastify(t, source, options) {
    const app = Fastify().register(cors, {
      ...(typeof source === 'function' ? { policy: source } : source),
      ...options,
    })
    app.addHook('onRequest', async ({ url }, reply) => (url === '/private' ? reply.code(401).send() : undefined))
    return listening(
      t,
      app.get('/throw', boom).get('/', () => 'app'),
    )
  },
  async Koa(t, source, options) {
    const app = Object.assign(new Koa(), { silent: true }).use(forKoa.corsMiddleware(source, options))
    app.use((context) => {
      if (context.path === '/private') context.throw(401)
      if (context.path === '/throw') boom()
      if (context.path === '/') context.body = 'app'
    })
    return (await listen(t, createServer(app.callback()))).url
  },
  async Hono(t, source, options) {
    const app = new Hono().use(
      forHono.corsMiddleware(typeof source === 'function' ? ({ req }) => source(req) : source, options),
    )
    app.use('/private', (c) => c.text('', 401)).onError((_, c) => c.text('', 500))
    return (await listen(t, createAdaptorServer(app.get('/throw', boom).get('/', (c) => c.text('app'))))).url
  },
  async withCors(t, source, options) {
    t.capture(console, 'error')
    const app = new Hono().use('/private', (c) => c.text('', 401))
    app
      .get('/throw', boom)
      .get('/', (c) => c.text('app'))
      .onError(boom)
    return (
      await listen(
        t,
        createAdaptorServer({ fetch: withCors(source, app.fetch, options), overrideGlobalObjects: false }),
      )
    ).url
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

  t.test(`${name}: onDecision hears why, and its failure costs no request`, async (t) => {
    const heard = []
    const onDecision = ({ reason }, request) => heard.push(`${(request.req ?? request).method} ${reason}`) && boom()
    const url = await start(t, policy, { onDecision })
    const errors = t.capture(console, 'error')
    t.strictSame([(await send(url, from(OTHER))).status, (await preflight(url, APP, 'DELETE')).status], [200, 204])
    t.strictSame([heard, errors.args().length], [['GET origin-not-allowed', 'OPTIONS method-not-allowed'], 2])
    await t.rejects(start(t, policy, { onDecision: 1 }), /onDecision must be a function/)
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

t.test('node:http: what writeHead was given can be read back, and a name is sent once', async (t) => {
  const middleware = corsMiddleware(policy)
  let after
  const server = createServer((request, response) =>
    middleware(request, response, () => {
      response.writeHead(200, { 'Content-Type': 'text/plain', 'content-type': 'text/csv' }).end()
      after = { ...response.getHeaders() }
    }),
  )
  const { headers } = await send((await listen(t, server)).url, from(APP))
  t.equal(headers['content-type'], 'text/csv')
  t.strictSame(after, { 'content-type': 'text/csv', 'access-control-allow-origin': APP, vary: 'Origin' })
})

t.test("node:http: a test's double of a response need not be an emitter", async (t) => {
  const headers = new Map()
  const response = {
    getHeaderNames: () => [...headers.keys()],
    setHeader: (name, value) => headers.set(name.toLowerCase(), value),
    writeHead: (status) => (response.statusCode = status),
  }
  for (const each of [permissivePolicy, policy])
    await new Promise((next) => corsMiddleware(each)({ method: 'GET', ...from(APP) }, response, next))
  response.writeHead(201)
  t.strictSame([response.statusCode, headers.get('access-control-allow-origin')], [201, APP])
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

t.test("withCors: the handler's own response is kept, and a policy function gets its further arguments", async (t) => {
  const own = new Response('app')
  const wrapped = withCors(
    (_, env) => env.policy,
    (_, env) => env.response,
  )
  const call = (response) => wrapped(new Request('https://api.test/', from(APP)), { policy, response })
  t.strictSame(
    [(await call(own)) === own, own.headers.get('access-control-allow-origin'), await call()],
    [true, APP, undefined],
  )
})

t.test("Hono: a route's middleware replaces the app's", async (t) => {
  const app = new Hono().use(forHono.corsMiddleware({ ...policy, allowCredentials: true }))
  app.get('/', forHono.corsMiddleware(permissivePolicy), (c) => c.text('app'))
  t.strictSame(corsOf({ headers: Object.fromEntries((await app.request('/', from(APP))).headers) }), {
    vary: 'Origin',
    'allow-origin': '*',
  })
})

t.test('middleware in the wrong framework names the right import', async (t) => {
  const errorIn = {
    async Koa(middleware) {
      let caught
      const app = new Koa().on('error', (error) => (caught = error)).use(middleware)
      await send((await listen(t, createServer(app.callback()))).url)
      return caught.message
    },
    Hono: async (middleware) =>
      (
        await new Hono()
          .use(middleware)
          .onError(({ message }, c) => c.text(message))
          .request('/')
      ).text(),
    Express: async (middleware) =>
      (await send((await listen(t, createServer(express().set('env', 'test').use(middleware)))).url)).body,
    Fastify: async (middleware) => (await Fastify().addHook('onRequest', middleware).inject('/')).body,
  }
  for (const [entry, framework, right] of [
    [{ corsMiddleware }, 'Koa', 'koa'],
    [{ corsMiddleware }, 'Hono', 'hono'],
    [{ corsMiddleware }, 'Fastify', 'fastify'],
    [forKoa, 'Hono', 'hono'],
    [forKoa, 'Express', 'node'],
    [forHono, 'Koa', 'koa'],
    [forHono, 'Express', 'node'],
  ]) {
    t.match(
      await errorIn[framework](entry.corsMiddleware(policy)),
      new RegExp(`For ${framework}, import .*corsway/${right}`),
    )
  }
  t.throws(() => corsMiddleware({ ...policy, onDecision() {} }), /onDecision: is not a policy field/)
})

t.test('a response with only a few methods, as socket.io gives for a WebSocket', async (t) => {
  const headers = { Vary: 'Accept' }
  const response = {
    getHeader: (name) => (name === 'vary' ? headers.Vary : undefined),
    setHeader: (name, value) => (headers[name] = value),
  }
  await new Promise((next) => corsMiddleware(policy)({ method: 'GET', ...from(APP) }, response, next))
  t.strictSame(headers, { Vary: 'Accept, Origin', 'Access-Control-Allow-Origin': APP })
})

t.test('corsProxy: any method and body arrive as they came, whatever parsers the app has', async (t) => {
  const api = await backend(t)
  const app = Fastify({ bodyLimit: 10 })
  await app.register(formbody)
  app.addContentTypeParser(['text/csv', 'application/json'], { parseAs: 'string' }, boom)
  app.register(corsProxy, { prefix: '/api', upstream: api.url, cors: policy }).post('/form', ({ body }) => body.a)
  const url = await listening(t, app)
  const body = Buffer.from('a=1&a=%41 {"b": \xff', 'latin1')
  const arrives = async (method, headers) => {
    await send(`${url}/api/x`, { method, body, headers })
    const seen = api.seen.pop()
    return (
      seen?.method === method &&
      seen.body === body.toString('latin1') &&
      seen.headers['content-type'] === headers['content-type']
    )
  }
  const length = { 'content-length': body.length }
  const lost = []
  for (const type of [
    'application/x-www-form-urlencoded',
    'application/json',
    'text/plain',
    'text/csv',
    'multipart/form-data; boundary=a',
    ';;odd',
    'text/plain;',
    'text/plain; a="b; =',
  ]) {
    if (!(await arrives('POST', { 'content-type': type, ...length }))) lost.push(type)
  }
  for (const method of METHODS.filter((name) => name !== 'CONNECT')) {
    for (const framing of [length, { 'transfer-encoding': 'chunked' }])
      if (!(await arrives(method, framing))) lost.push(method)
  }
  t.strictSame(
    [lost, await arrives('PUT', { ...length, expect: '100-continue', 'keep-alive': 'timeout=1' })],
    [[], true],
  )
  const form = { method: 'POST', body: 'a=1', headers: { 'content-type': 'application/x-www-form-urlencoded' } }
  t.equal((await send(`${url}/form`, form)).body, '1', "the app's own routes keep their parsers")
})

t.test("corsProxy: the app's hooks see the client's Content-Type", async (t) => {
  const app = Fastify()
  const seen = []
  app.addHook('preValidation', async ({ headers, mediaType }) => void seen.push([headers['content-type'], mediaType]))
  app.register(corsProxy, { upstream: (await backend(t)).url, cors: policy })
  const url = await listening(t, app)
  for (const type of ['application/json; charset=utf-8', ';;odd'])
    await send(url, { method: 'POST', body: '{}', headers: { 'content-type': type } })
  t.match(seen, [['application/json; charset=utf-8', 'application/json'], [';;odd']])
})
