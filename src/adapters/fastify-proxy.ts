import { METHODS } from 'node:http'
import httpProxy from '@fastify/http-proxy'
import type { FastifyPluginAsync, FastifyRequest } from 'fastify'
import cors from './fastify.js'
import { keepBodiesRaw, RAW_BODY, sendingRawBodies } from './fastify-raw-body.js'
import type { AdapterOptions, PolicySource } from './arguments.js'

export interface CorsProxyOptions extends AdapterOptions<FastifyRequest> {
  /** The URL to forward to. */
  readonly upstream: string
  readonly cors: PolicySource<FastifyRequest>
  /** What replaces Fastify's `prefix` in the forwarded path. By default the prefix is removed. */
  readonly rewritePrefix?: string
}

/** Removes the hop-by-hop headers for which undici would reject the request. */
const WITHOUT_HOP_BY_HOP = { expect: undefined, 'keep-alive': undefined, upgrade: undefined }

/**
 * Mounts an upstream behind a CORS policy inside a Fastify app, whose own hooks still run.
 *
 * @example
 * await app.register(corsProxy, { prefix: '/api', upstream: 'http://127.0.0.1:3000', cors: policy })
 */
export const corsProxy: FastifyPluginAsync<CorsProxyOptions> = async (
  app,
  { upstream, cors: policy, rewritePrefix, onDecision },
) => {
  await app.register(cors, { policy, onDecision })
  const methods = METHODS.filter((method) => method !== 'CONNECT')
  for (const method of methods) if (!app.supportedMethods.includes(method)) app.addHttpMethod(method, { hasBody: true })
  keepBodiesRaw(app)
  await app.register(httpProxy, {
    upstream,
    httpMethods: methods,
    proxyPayloads: false,
    ...(rewritePrefix !== undefined && { rewritePrefix }),
    // By default, @fastify/http-proxy retries a GET up to 10 times after a 503.
    retryMethods: [],
    // By default, @fastify/http-proxy does not verify the upstream's certificate.
    undici: { connect: { rejectUnauthorized: true }, factory: sendingRawBodies },
    replyOptions: {
      rewriteRequestHeaders: (request, headers) => ({
        ...headers,
        ...WITHOUT_HOP_BY_HOP,
        host: request.host,
        [RAW_BODY]: request,
      }),
      onError(reply, { error }) {
        reply.log.warn({ err: error }, 'the upstream failed')
        const timedOut = 'code' in error && /TIMEOUT/.test(String(error.code))
        void reply.code(timedOut ? 504 : 502).send(timedOut ? 'Gateway Timeout' : 'Bad Gateway')
      },
    },
  })
}
