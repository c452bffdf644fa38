// The Lambda recipes of docs/frameworks.md, called with each kind of HTTP event.
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { APP, EVIL, examineRecipe, from, verdict, writeRecipe } from './recipes.js'

const path = '/api/items'

const mapHeaders = (headers, change) => Object.fromEntries(Object.entries(headers).map(change))
const capitalized = (headers) =>
  mapHeaders(headers, ([name, value]) => [name.replace(/\b./g, (c) => c.toUpperCase()), value])
const listed = (headers) => mapHeaders(headers, ([name, value]) => [name, [value]])

const EVENTS = {
  'a REST API': (httpMethod, headers) => ({
    httpMethod,
    path,
    headers: Object.keys(headers).length > 0 ? capitalized(headers) : null,
    multiValueHeaders: Object.keys(headers).length > 0 ? listed(capitalized(headers)) : null,
    body: null,
    requestContext: { identity: { sourceIp: '127.0.0.1' } },
  }),
  'an HTTP API or a function URL': (method, headers) => ({
    version: '2.0',
    rawPath: path,
    rawQueryString: '',
    headers,
    requestContext: { http: { method, path, sourceIp: '127.0.0.1' } },
  }),
  'a load balancer': (httpMethod, headers) => ({ httpMethod, path, headers, body: '', requestContext: { elb: {} } }),
}

const asking =
  (handler, eventOf) =>
  async ({ method = 'GET', headers = {}, body }) => {
    const result = await handler({ ...eventOf(method, headers), ...(body && { body }) }, {})
    const all = { ...result.headers, ...result.multiValueHeaders }
    const lowered = mapHeaders(all, ([name, value]) => [name.toLowerCase(), String(value)])
    return { status: result.statusCode, body: result.body, headers: lowered }
  }

async function otherApps(require) {
  const policy = { allowOrigins: [APP], allowMethods: ['DELETE'], allowCredentials: true }
  const bodyFor = ({ method }) => (method === 'DELETE' ? { deleted: true } : [])
  const Koa = require('koa')
  const fastify = require('fastify')()
  await fastify.register(require('corsway/fastify').default, policy)
  return {
    Koa: new Koa()
      .use(require('corsway/koa').corsMiddleware(policy))
      .use((context) => (context.body = bodyFor(context))),
    Fastify: await fastify.all(path, bodyFor).ready(),
    'corsway/compat': require('express')().use(
      require('corsway/compat')({ origin: [APP], methods: 'DELETE', credentials: true }),
      (request, response) => response.json(bodyFor(request)),
    ),
  }
}

export async function lambda(t, project) {
  writeRecipe('AWS Lambda', project.root)
  const require = createRequire(project.path('any.js'))
  const serverless = require('serverless-http')
  const recipe = async (file) => (await import(pathToFileURL(project.path(file)))).handler
  const handlers = { Express: await recipe('app-handler.js'), 'no framework': await recipe('plain-handler.js') }
  for (const [name, app] of Object.entries(await otherApps(require))) handlers[name] = serverless(app)

  const enforcing = serverless(require('express')().use(require('corsway/node').corsMiddleware({ enforce: true })))
  for (const [source, eventOf] of Object.entries(EVENTS)) {
    for (const [name, handler] of Object.entries(handlers)) {
      await t.test(`${name}, from ${source}`, async (t) => {
        const ask = asking(handler, eventOf)
        // compat sends its lists to every origin, as the cors package does.
        if (name !== 'corsway/compat') return examineRecipe(t, ask)
        t.strictSame(verdict(await ask(from(APP))), { status: 200, readable: true })
        t.strictSame(verdict(await ask({ method: 'OPTIONS', ...from(APP) })), { status: 204, readable: true })
        t.notOk(verdict(await ask(from(EVIL))).readable)
      })
    }
    t.equal((await asking(enforcing, eventOf)(from(EVIL))).status, 403, `enforce, from ${source}`)
    await t.rejects(require('corsway/fetch').withCors({}, fetch)(eventOf('GET', {})), /frameworks\.md#aws-lambda/)
  }
}
