import type { IncomingMessage, ServerResponse } from 'node:http'
import { forEachHeader } from '../headers/list.js'
import { applyOnWriteHead, cancelPendingDecision } from './node-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'
import { wrongFramework } from './wrong-framework.js'

/** The parts of Koa's context that the adapter uses. */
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
        // The headers go on Node's response, because Koa drops those already set when an error is thrown.
        applyOnWriteHead(context.res, engine, decision)
        return next()
      }
      cancelPendingDecision(context.res)
      forEachHeader(decision.headers, (name, value) => context.set(name, value))
      // The order matters: a null body resets the status to 204, and a 403 with no body set would get Koa's default
      // text.
      context.body = null
      context.status = decision.status
      return Promise.resolve()
    }
    const chosen = choose(context)
    return chosen instanceof Promise ? chosen.then(apply) : apply(chosen)
  }
}
