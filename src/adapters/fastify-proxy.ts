import httpProxy from '@fastify/http-proxy'
import type { FastifyPluginAsync, FastifyRequest } from 'fastify'
import cors from './fastify.js'
import type { PolicySource } from './policy-source.js'

export interface CorsProxyOptions {
  /** The URL to forward to. */
  readonly upstream: string
  readonly cors: PolicySource<FastifyRequest>
  /** What replaces Fastify's `prefix` in the forwarded path. By default the prefix is removed. */
  readonly rewritePrefix?: string
}

/**
 * Mounts an upstream behind a CORS policy inside a Fastify app, whose own hooks still run.
 *
 * @example
 * await app.register(corsProxy, { prefix: '/api', upstream: 'http://127.0.0.1:3000', cors: policy })
 */
export const corsProxy: FastifyPluginAsync<CorsProxyOptions> = async (
  app,
  { upstream, cors: policy, rewritePrefix },
) => {
  await app.register(cors, { policy })
  await app.register(httpProxy, {
    upstream,
    ...(rewritePrefix !== undefined && { rewritePrefix }),
    // By default a GET that answers 503 is sent ten more times.
    retryMethods: [],
    // By default an upstream's certificate is not checked.
    undici: { connect: { rejectUnauthorized: true } },
    replyOptions: {
      rewriteRequestHeaders: (request, headers) => ({ ...headers, host: request.host }),
      onError(reply, { error }) {
        reply.log.warn({ err: error }, 'the upstream failed')
        const timedOut = 'code' in error && /TIMEOUT/.test(String(error.code))
        void reply.code(timedOut ? 504 : 502).send(timedOut ? 'Gateway Timeout' : 'Bad Gateway')
      },
    },
  })
}
