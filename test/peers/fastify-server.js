// Fastify with @fastify/cors and @fastify/http-proxy, serving the routes of ./fastify.json.
import { readFileSync } from 'node:fs'
import cors from '@fastify/cors'
import httpProxy from '@fastify/http-proxy'
import Fastify from 'fastify'
import { BACKEND_CORS, originExpression } from './policy.js'

const { routes, port, backendPort } = JSON.parse(readFileSync('fastify.json'))
const dropped = BACKEND_CORS.map((name) => name.toLowerCase())

function corsOptions(policy) {
  const {
    allowOrigins = [],
    allowMethods = [],
    allowHeaders = [],
    exposeHeaders = [],
    allowCredentials,
    maxAge = 5,
  } = policy
  const exposed = exposeHeaders.filter((name) => name !== '*' || !allowCredentials)
  const options = {
    origin: allowOrigins[0] === '*' && !allowCredentials ? '*' : new RegExp(originExpression(policy) ?? '(?!)', 'i'),
    methods: allowMethods,
    allowedHeaders: allowHeaders[0] === '*' ? null : allowHeaders,
    exposedHeaders: exposed.length > 0 ? exposed : null,
    credentials: allowCredentials === true,
    maxAge,
  }
  // The plugin has no way to echo the method but to choose its options for each request.
  if (allowMethods[0] !== '*' || !allowCredentials) return options
  return {
    delegator: ({ headers }, done) => done(null, { ...options, methods: headers['access-control-request-method'] }),
  }
}

/** The backend's Vary would replace the plugin's, and its CORS headers the policy's. */
function rewriteHeaders(headers) {
  for (const name of dropped) if (name in headers) delete headers[name]
  if (headers.vary) headers.vary = [headers.vary, 'Origin'].flat().join(', ')
  return headers
}

const app = Fastify()
for (const { path, policy, method, header, redirect, noBackend, timeoutMs } of routes) {
  const serve = async (scope) => {
    if (policy) await scope.register(cors, corsOptions(policy))
    // The plugin's own OPTIONS route does not cover the prefix itself.
    if (policy) scope.options('/', (_, reply) => reply.send())
    const methods = method
      ? [method]
      : ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', ...(policy ? [] : ['OPTIONS'])]
    if (header)
      scope.addHook('onRequest', async ({ headers }, reply) =>
        headers[header.name.toLowerCase()] === header.value ? undefined : reply.code(404).send(),
      )
    if (redirect || noBackend)
      return void scope.route({
        method: methods,
        url: '/',
        handler: (_, reply) => (redirect ? reply.redirect(redirect) : reply.code(500).send()),
      })
    await scope.register(httpProxy, {
      upstream: `http://127.0.0.1:${backendPort}`,
      rewritePrefix: path,
      httpMethods: methods,
      retryMethods: [],
      undici: { connections: 256, ...(timeoutMs && { headersTimeout: timeoutMs }) },
      replyOptions: policy ? { rewriteHeaders } : {},
    })
  }
  app.register(serve, { prefix: path })
}
await app.listen({ host: '127.0.0.1', port })
