import type { Context, Env, MiddlewareHandler } from 'hono'
import { type CorsDecision, corsRequestFromGetter } from '../cors/decision.js'
import { headersOf, withPolicy } from './fetch-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'
import { wrongFramework } from './wrong-framework.js'

/**
 * The context's key for the latest decision. If two CORS middlewares run, the inner one must win, although the outer
 * one sees the response last.
 */
const LATEST: unique symbol = Symbol.for('corsway.latest')

/**
 * CORS as Hono middleware. Put it ahead of authentication: a preflight has no credentials.
 *
 * @example
 * app.use(corsMiddleware({ allowOrigins: ['https://app.example'], allowCredentials: true }))
 */
export function corsMiddleware<E extends Env = Env>(
  policy: PolicySource<Context<E>>,
  options?: AdapterOptions<Context<E>>,
): MiddlewareHandler<E> {
  const choose = createChooser(policy)
  const report = createReporter(options)
  return async (context: Context<E> & { [LATEST]?: CorsDecision }, next) => {
    if (typeof context.newResponse !== 'function') throw wrongFramework('hono', context)
    const chosen = choose(context)
    const engine = chosen instanceof Promise ? await chosen : chosen
    if (!engine) return next()
    const { req } = context
    const request = corsRequestFromGetter(req.method, (name) => req.header(name))
    // The decision is copied because the engine may return a shared object, and it is compared by identity below.
    const decision = (context[LATEST] = {
      ...engine.decide(request, engine.needsOwnOrigin ? ownOrigin(context) : undefined),
    })
    report?.(decision, context)
    if (decision.action === 'respond') return context.newResponse(null, decision.status, headersOf(decision))

    await next()
    if (context[LATEST] !== decision) return undefined
    const response = withPolicy(context.res, engine, decision)
    if (response === context.res) return undefined
    // `res` is cleared first, or Hono would copy the old response's headers over the new one's.
    context.res = undefined
    context.res = response
    return undefined
  }
}

/** Prefers the Host header and Node's socket to the URL, which @hono/node-ws sets to `http://localhost`. */
function ownOrigin({ req, env }: Pick<Context<{ Bindings: object }>, 'req'> & { env: unknown }): string {
  const url = new URL(req.url)
  // On Node, the bindings hold Node's request.
  const secure = (env as { incoming?: { socket?: { encrypted?: boolean } } } | undefined)?.incoming?.socket?.encrypted
  return `${secure ? 'https:' : url.protocol}//${req.header('host') ?? url.host}`
}
