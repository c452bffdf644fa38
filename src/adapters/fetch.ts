import { corsRequestFromGetter } from '../cors/decision.js'
import { headersOf, withPolicy } from './fetch-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'
import { notARequest } from './wrong-framework.js'

export type { PolicySource }

interface FetchOptions<In> extends AdapterOptions<In> {
  /**
   * Called with whatever the handler throws. The Response that it returns gets the CORS headers. What it throws reaches
   * the framework, with none.
   */
  readonly onError?: ((error: unknown, request: In) => Response | PromiseLike<Response>) | undefined
}

type Handler<In, Rest extends unknown[], Out> = (request: In, ...rest: Rest) => Out | PromiseLike<Out>

/** In Bun, a handler returns undefined after it has upgraded a request to a WebSocket. `any` counts as a Response. */
type Result<Out> = Out extends Response ? Response : 0 extends 1 & Out ? Response : Response | undefined

type Wrapped<In, Rest extends unknown[], Out> = (request: In, ...rest: Rest) => Promise<Response | Result<Out>>

// The arguments after the request may be declared by the handler, by the policy function or by the caller's context. In
// one signature, TypeScript would take a policy function of one parameter to mean that there are none. So there are
// three, and test/released/with-cors-types.test.js holds the calls that need each.

/**
 * Wraps a Fetch handler, as in Bun, Deno, Workers, Next.js or SvelteKit. If the handler throws and there is no
 * `onError`, the error is logged and the page gets a 500 that it can read.
 *
 * @example
 * export default { fetch: withCors({ allowOrigins: ['https://app.example'] }, handler) }
 */
export function withCors<
  In extends Request,
  Rest extends unknown[],
  Out extends Response | undefined = Response,
  // Nothing is inferred from a function with untyped parameters, so `never` leaves it to the next signature.
  Typed = never,
>(
  policy: [Typed] extends [never] ? Typed : PolicySource<In>,
  handler: Handler<In, Rest, Out>,
  options?: FetchOptions<In>,
): Wrapped<In, Rest, Out>
/** Wraps a Fetch handler. The policy function may take the handler's further arguments, such as a Worker's `env`. */
export function withCors<
  In extends Request,
  Rest extends unknown[],
  Out extends Response | undefined = Response,
  Taken extends unknown[] = Rest,
>(
  policy: PolicySource<In, Taken>,
  handler: Handler<In, Taken extends [] ? Rest : Taken, Out>,
  options?: FetchOptions<In>,
): Wrapped<In, Taken extends [] ? Rest : Taken, Out>
/** Wraps a Fetch handler. The policy function takes the same arguments. */
export function withCors<In extends Request, Rest extends unknown[], Out extends Response | undefined = Response>(
  policy: PolicySource<In, Rest>,
  handler: Handler<In, Rest, Out>,
  options?: FetchOptions<In>,
): Wrapped<In, Rest, Out>
export function withCors(
  policy: PolicySource<Request, unknown[]>,
  handler: Handler<Request, unknown[], Response | undefined>,
  { onError, ...options }: FetchOptions<Request> = {},
): Wrapped<Request, unknown[], undefined> {
  const choose = createChooser(policy)
  const report = createReporter(options, 'the only options are onDecision and onError')
  if (onError !== undefined && typeof onError !== 'function') throw new TypeError('corsway: onError must be a function')
  return async (request, ...rest) => {
    if (typeof request?.headers?.get !== 'function') throw notARequest(request)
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
