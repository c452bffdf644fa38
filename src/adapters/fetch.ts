import { fromFetchRequest } from '../cors/decision.js'
import { forEachHeader, isPolicyHeader } from '../cors/headers.js'
import { createChooser, type PolicySource } from './policy-source.js'

export type { PolicySource }

/**
 * Wraps a Fetch handler, as in Hono, Next.js, Deno, Bun or Workers. If the handler throws, the error is logged and
 * the page gets a 500 that it can read.
 *
 * @example
 * export default { fetch: withCors({ allowOrigins: ['https://app.example'] }, app.fetch) }
 */
export function withCors<In extends Request, Rest extends unknown[]>(
  policy: PolicySource<In>,
  handler: (request: In, ...rest: Rest) => Response | PromiseLike<Response>,
): (request: In, ...rest: Rest) => Promise<Response> {
  const choose = createChooser(policy)
  return async (request, ...rest) => {
    const engine = await choose(request)
    if (!engine) return handler(request, ...rest)
    const decision = engine.decide(fromFetchRequest(request), engine.enforces ? new URL(request.url).origin : undefined)
    if (decision.action === 'respond') {
      const headers = new Headers()
      forEachHeader(decision.headers, (name, value) => headers.set(name, value))
      return new Response(null, { status: decision.status, headers })
    }

    let original: Response
    try {
      original = await handler(request, ...rest)
    } catch (thrown) {
      original = responseTo(thrown)
    }
    // A WebSocket's 101 and a network error cannot be copied, and CORS applies to neither.
    if (original.status < 200) return original
    // A copy, since the headers of a fetched response or a redirect are immutable.
    const headers = new Headers([...original.headers].filter(([name]) => !isPolicyHeader(name)))
    forEachHeader(engine.responseHeaders(decision, [...original.headers].flat()), (name, value) => {
      if (isPolicyHeader(name)) headers.set(name, value)
    })
    return new Response(original.body, { status: original.status, statusText: original.statusText, headers })
  }
}

/** Some frameworks throw to steer: Remix a Response, Next.js an error with a `digest` that it alone can act on. */
function responseTo(thrown: unknown): Response {
  if (thrown instanceof Response) return thrown
  if (thrown instanceof Error && 'digest' in thrown) throw thrown
  console.error(thrown)
  return new Response('Internal Server Error', { status: 500 })
}
