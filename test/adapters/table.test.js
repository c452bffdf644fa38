import { createServer } from 'node:http'
import { createAdaptorServer } from '@hono/node-server'
import express from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import t from 'tap'
import { createCors } from 'corsway'
import fastifyCors from 'corsway/fastify'
import { corsProxy } from 'corsway/fastify-proxy'
import { withCors } from 'corsway/fetch'
import * as forHono from 'corsway/hono'
import * as forKoa from 'corsway/koa'
import { corsMiddleware } from 'corsway/node'
import { assertCorsHeaders, corsCases } from '../support/cors-cases.js'
import { gateway } from '../support/gateway.js'
import { backend, corsOf, listen, send } from '../support/http.js'
import { corsPolicy, httpRoute, policyRef, prefix, to } from '../support/manifests.js'

const indexOf = (url) => Number(/\/(\d+)$/.exec(url)[1])
const policyOf = async ({ url }) => corsCases[indexOf(url)].policy
const setsOf = ({ url }) => corsCases[indexOf(url)].sets ?? {}
const plainApp = (request, response) => response.writeHead(200, setsOf(request)).end('app')

function listening(t, app) {
  t.teardown(() => app.close())
  return app.listen({ host: '127.0.0.1', port: 0 })
}

const hosts = {
  async gateway(t) {
    const objects = corsCases.flatMap(({ policy }, i) => [
      corsPolicy(`p${i}`, {
        ...policy,
        allowOriginExpressions: policy.allowOriginExpressions?.map(({ source }) => source),
      }),
      httpRoute(`r${i}`, { rules: [{ matches: prefix(`/${i}`), filters: [policyRef(`p${i}`)], backendRefs: to() }] }),
    ])
    return (await gateway(t, objects, { backends: { api: (await backend(t, plainApp)).url } })).url
  },
  async 'node:http'(t) {
    const middleware = corsMiddleware(policyOf)
    const server = createServer((request, response) => middleware(request, response, () => plainApp(request, response)))
    return (await listen(t, server)).url
  },
  async Express(t) {
    const app = express()
    corsCases.forEach(({ policy, sets = {} }, i) =>
      app.all(`/${i}`, corsMiddleware(policy), (_, response) => response.set(sets).send('app')),
    )
    return (await listen(t, createServer(app))).url
  },
  async Fastify(t) {
    const app = Fastify()
    await app.register(fastifyCors, {})
    corsCases.forEach(({ policy, sets = {} }, i) =>
      app.all(`/${i}`, { config: { cors: policy } }, (_, reply) => reply.headers(sets).send('app')),
    )
    return listening(t, app)
  },
  async 'Fastify with a proxy'(t) {
    return listening(t, Fastify().register(corsProxy, { upstream: (await backend(t, plainApp)).url, cors: policyOf }))
  },
  async Koa(t) {
    const app = new Koa().use(forKoa.corsMiddleware(policyOf)).use((context) => {
      context.set(setsOf(context))
      context.body = 'app'
    })
    return (await listen(t, createServer(app.callback()))).url
  },
  async Hono(t) {
    const app = new Hono().use(forHono.corsMiddleware(({ req }) => policyOf(req)))
    return (await listen(t, createAdaptorServer(app.all('*', (c) => c.text('app', 200, setsOf(c.req)))))).url
  },
  async 'a Fetch handler'(t) {
    const app = new Hono().all('*', (c) => c.text('app', 200, setsOf(c.req)))
    return (await listen(t, createAdaptorServer({ fetch: withCors(policyOf, app.fetch) }))).url
  },
}

t.test('the engine', async (t) => {
  for (const { name, policy, request, reason, expect, status, sets = {} } of corsCases) {
    const cors = createCors(policy)
    const decision = cors.decide(request, 'http://api.test')
    const list =
      decision.action === 'respond' ? decision.headers : cors.responseHeaders(decision, Object.entries(sets).flat())
    const headers = Object.fromEntries(list.flatMap((item, i) => (i % 2 ? [] : [[item.toLowerCase(), list[i + 1]]])))
    assertCorsHeaders(
      t,
      { ...corsOf({ headers }), reason: decision.reason, status: decision.status },
      { ...expect, reason, status },
      name,
    )
  }
})

for (const [host, start] of Object.entries(hosts)) {
  t.test(host, async (t) => {
    const url = await start(t)
    for (const [i, { name, request, expect, status }] of corsCases.entries()) {
      const response = await send(`${url}/${i}`, request)
      const actual = { ...corsOf(response), status: response.status, body: response.body }
      assertCorsHeaders(t, actual, { ...expect, status: status ?? 200, body: status ? '' : 'app' }, name)
    }
  })
}
