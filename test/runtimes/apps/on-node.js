// `node on-node.js NAME` runs the app in that framework.
import { createServer } from 'node:http'
import { PassThrough } from 'node:stream'
import { createCors } from 'corsway'
import fastifyCors from 'corsway/fastify'
import * as forKoa from 'corsway/koa'
import { corsMiddleware } from 'corsway/node'
import { WebSocketServer } from 'ws'
import { honoApp } from './fetch-apps.js'
import { announce, answerFor, onDecision, POLICY, policyFor } from './shared.js'

const echo = (socket) => socket.on('message', (data) => socket.send(String(data)))
const middleware = corsMiddleware(({ originalUrl }) => policyFor(originalUrl), { onDecision })
const pluginOptions = { policy: ({ url }) => policyFor(url), onDecision }

function bodyOf({ body, open }) {
  if (!open) return body
  const stream = new PassThrough()
  stream.write(body)
  return stream
}

/** As docs/library.md has it, for a framework whose middleware never sees a handshake. */
function withWebSockets(server) {
  const cors = createCors(POLICY)
  const verifyClient = ({ req }) => cors.decide(req, `http://${req.headers.host}`).action === 'continue'
  new WebSocketServer({ server, verifyClient }).on('connection', echo)
  return server
}

function inExpress(request, response) {
  const { headers, body, open } = answerFor(request.originalUrl)
  response.set(headers)[open ? 'write' : 'send'](body)
}

function inFastify(request, reply) {
  const answer = answerFor(request.url)
  return reply.headers(answer.headers).send(bodyOf(answer))
}

async function fastifyWebSockets(app) {
  await app.register((await import('@fastify/websocket')).default)
  app.get('/ws', { websocket: true }, echo)
}

async function express(name) {
  return withWebSockets(createServer((await import(name)).default().set('env', 'test').use(middleware, inExpress)))
}

/** Decorators, applied by hand. */
async function nest(adapter, path, handler) {
  const { All, Controller, Module, Req, Res } = await import('@nestjs/common')
  class Routes {
    answer(request, response) {
      handler(request, response)
    }
  }
  class App {}
  Req()(Routes.prototype, 'answer', 0)
  Res()(Routes.prototype, 'answer', 1)
  All(path)(Routes.prototype, 'answer', Object.getOwnPropertyDescriptor(Routes.prototype, 'answer'))
  Controller()(Routes)
  Module({ controllers: [Routes] })(App)
  return (await import('@nestjs/core')).NestFactory.create(App, adapter, { logger: false })
}

const SERVERS = {
  'Express 4': () => express('express4'),
  'Express 5': () => express('express'),
  async Fastify() {
    const app = (await import('fastify')).default()
    await app.register(fastifyCors, pluginOptions)
    await fastifyWebSockets(app)
    return (await app.all('/*', inFastify).ready()).server
  },
  async Koa() {
    const app = Object.assign(new (await import('koa')).default(), { silent: true })
    app.use(forKoa.corsMiddleware(({ url }) => policyFor(url), { onDecision }))
    app.use((context) => {
      const answer = answerFor(context.url)
      context.set(answer.headers)
      context.body = bodyOf(answer)
    })
    return withWebSockets(createServer(app.callback()))
  },
  async Hono() {
    const app = honoApp((context, next) => upgrade(context, next))
    const { injectWebSocket, upgradeWebSocket } = (await import('@hono/node-ws')).createNodeWebSocket({ app })
    const upgrade = upgradeWebSocket(() => ({ onMessage: ({ data }, socket) => socket.send(data) }))
    const server = (await import('@hono/node-server')).createAdaptorServer(app)
    injectWebSocket(server)
    return server
  },
  async 'NestJS on Express'() {
    const app = await nest(new (await import('@nestjs/platform-express')).ExpressAdapter(), '{*path}', inExpress)
    return withWebSockets((await app.use(middleware).init()).getHttpServer())
  },
  async 'NestJS on Fastify'() {
    const app = await nest(new (await import('@nestjs/platform-fastify')).FastifyAdapter(), '*', inFastify)
    await app.register(fastifyCors, pluginOptions)
    const instance = app.getHttpAdapter().getInstance()
    await fastifyWebSockets(instance)
    await app.init()
    return (await instance.ready()).server
  },
  async 'socket.io'() {
    const server = createServer()
    const io = new (await import('socket.io')).Server(server)
    io.engine.use(corsMiddleware(POLICY))
    io.on('connection', echo)
    return server
  },
}

const server = await SERVERS[process.argv[2]]()
server.listen(0, '127.0.0.1', () => announce(server.address().port))
