import type { IncomingMessage, ServerResponse } from 'node:http'
import { forEachHeader } from '../cors/headers.js'
import { applyOnWriteHead, cancelPendingDecision } from './node-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource, wrongFramework } from './arguments.js'

/** What is used of Koa's context. */
interface KoaContext {
  readonly req: IncomingMessage
  readonly res: ServerResponse
  readonly protocol: string
  readonly host: string
  status: number
  body: unknown
  set(name: string, value: string): void
}

/**
 * CORS as Koa middleware. Put it ahead of authentication: a preflight has no credentials.
 *
 * @example
 * app.use(corsMiddleware({ allowOrigins: ['https://app.example'], allowCredentials: true }))
 */
export function corsMiddleware<Context extends KoaContext = KoaContext>(
  policy: PolicySource<Context>,
  options?: AdapterOptions<Context>,
): (context: Context, next: () => Promise<unknown>) => Promise<unknown> {
  const choose = createChooser(policy)
  const report = createReporter(options)
  return (context, next) => {
    if (!context.req?.headers || typeof next !== 'function') throw wrongFramework('koa', context)
    const apply = (engine: Awaited<ReturnType<typeof choose>>): Promise<unknown> => {
      if (!engine) return next()
      const decision = engine.decide(
        context.req,
        engine.needsOwnOrigin ? `${context.protocol}://${context.host}` : undefined,
      )
      report?.(decision, context)
      if (decision.action === 'continue') {
        // On Node's response, since Koa drops every header that is set when an error is thrown.
        applyOnWriteHead(context.res, engine, decision)
        return next()
      }
      cancelPendingDecision(context.res)
      forEachHeader(decision.headers, (name, value) => context.set(name, value))
      // In this order: no body makes the status 204, and a 403 with none set would get Koa's text.
      context.body = null
      context.status = decision.status
      return Promise.resolve()
    }
    const chosen = choose(context)
    return chosen instanceof Promise ? chosen.then(apply) : apply(chosen)
  }
}
