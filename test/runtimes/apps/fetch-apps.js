// The app as a Fetch handler, and in Hono, for any runtime.
import { withCors } from 'corsway/fetch'
import { corsMiddleware } from 'corsway/hono'
import { Hono } from 'hono'
import { answerFor, onDecision, policyFor } from './shared.js'

async function respond({ url }) {
  if (url.endsWith('/redirect')) return Response.redirect('https://api.test/next', 307)
  const { headers, body, open } = answerFor(url)
  if (url.endsWith('/gzip')) {
    const bytes = await new Response(new Response(body).body.pipeThrough(new CompressionStream('gzip'))).arrayBuffer()
    return new Response(bytes, { headers: { 'content-encoding': 'gzip' }, encodeBody: 'manual' })
  }
  const stream = () => new ReadableStream({ start: (source) => source.enqueue(new TextEncoder().encode(body)) })
  return new Response(open ? stream() : body, { headers })
}

/** `upgrade` gets the request and the runtime's further arguments. */
export function wrappedHandler(upgrade) {
  const handler = (request, ...rest) => (request.url.endsWith('/ws') ? upgrade(request, ...rest) : respond(request))
  // Each runtime passes a second argument: the server, the connection, or `env`.
  return withCors(({ url }, second) => second && policyFor(url), handler, { onDecision })
}

export function honoApp(upgrade) {
  return new Hono()
    .use(corsMiddleware(({ req }) => policyFor(req.url), { onDecision }))
    .get('/ws', upgrade)
    .all('*', ({ req }) => respond(req))
}
