import { corsRequestFromGetter } from '../cors/decision.js'
import { headersOf, withPolicy } from './fetch-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'

export type { PolicySource }

interface FetchOptions<In> extends AdapterOptions<In> {
  /**
   * Called with whatever the handler throws. The Response that it returns gets the CORS headers. What it throws reaches
   * the framework, with none.
   */
  readonly onError?: ((error: unknown, request: In) => Response | PromiseLike<Response>) | undefined
}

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
  { onError, ...options }: FetchOptions<In> = {},
): (request: In, ...rest: Rest) => Promise<Result<Out>> {
  const choose = createChooser(policy)
  const report = createReporter(options, 'the only options are onDecision and onError')
  if (onError !== undefined && typeof onError !== 'function') throw new TypeError('corsway: onError must be a function')
  const wrapped = async (request: In, ...rest: Rest): Promise<Response | undefined> => {
    const chosen = choose(request, ...rest)
    const engine = chosen instanceof Promise ? await chosen : chosen
    if (!engine && !onError) return handler(request, ...rest)
    const { headers } = request
    const decision = engine?.decide(
      corsRequestFromGetter(request.method, (name) => headers.get(name) ?? undefined),
      engine.needsOwnOrigin ? new URL(request.url).origin : undefined,
    )
    if (decision) report?.(decision, request)
    if (decision?.action === 'respond')
      return new Response(null, { status: decision.status, headers: headersOf(decision) })

    let response: Response | undefined
    try {
      response = await handler(request, ...rest)
    } catch (thrown) {
      // Without types, onError may only log the error and return nothing.
      response = (await onError?.(thrown, request)) ?? responseTo(thrown)
    }
    return response && engine && decision ? withPolicy(response, engine, decision) : response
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
