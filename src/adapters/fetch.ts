import { corsRequestFromGetter } from '../cors/decision.js'
import { headersOf, withPolicy } from './fetch-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'

export type { PolicySource }

/** In Bun, a handler returns undefined after it has upgraded a request to a WebSocket. */
type Result<Out> = Out extends Response ? Response : Response | undefined

/**
 * Wraps a Fetch handler, as in Bun, Deno or Workers. If the handler throws, the error is logged and the page gets a 500
 * that it can read.
 *
 * @example
 * export default { fetch: withCors({ allowOrigins: ['https://app.example'] }, handler) }
 */
export function withCors<In extends Request, Rest extends unknown[], Out extends Response | undefined = Response>(
  policy: PolicySource<In, Rest>,
  handler: (request: In, ...rest: Rest) => Out | PromiseLike<Out>,
  options?: AdapterOptions<In>,
): (request: In, ...rest: Rest) => Promise<Result<Out>> {
  const choose = createChooser(policy)
  const report = createReporter(options)
  const wrapped = async (request: In, ...rest: Rest): Promise<Response | undefined> => {
    const chosen = choose(request, ...rest)
    const engine = chosen instanceof Promise ? await chosen : chosen
    if (!engine) return handler(request, ...rest)
    const { headers } = request
    const ownOrigin = engine.needsOwnOrigin ? new URL(request.url).origin : undefined
    const decision = engine.decide(
      corsRequestFromGetter(request.method, (name) => headers.get(name) ?? undefined),
      ownOrigin,
    )
    report?.(decision, request)
    if (decision.action === 'respond')
      return new Response(null, { status: decision.status, headers: headersOf(decision) })

    let response: Response | undefined
    try {
      response = await handler(request, ...rest)
    } catch (thrown) {
      response = responseTo(thrown)
    }
    return response && withPolicy(response, engine, decision)
  }
  // The cast is safe: `wrapped` returns undefined only when the handler does.
  return wrapped as (request: In, ...rest: Rest) => Promise<Result<Out>>
}

/**
 * Some frameworks throw for control flow. Remix throws a Response, and Next.js throws an error with a `digest`, which
 * must reach Next.js again.
 */
function responseTo(thrown: unknown): Response {
  if (thrown instanceof Response) return thrown
  if (thrown instanceof Error && 'digest' in thrown) throw thrown
  console.error(thrown)
  return new Response('Internal Server Error', { status: 500 })
}
