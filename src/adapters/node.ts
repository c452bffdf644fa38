import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Engine } from '../cors/engine.js'
import { applyOnWriteHead, withdraw } from './node-response.js'
import { createChooser, type PolicySource } from './policy-source.js'

export type { PolicySource }

type Next = (error?: unknown) => void

/**
 * CORS as middleware for Express, Connect or `node:http`. Put it ahead of authentication: a preflight has no
 * credentials. If a function that chooses the policy fails, `next` gets the error.
 *
 * @example
 * app.use(corsMiddleware({ allowOrigins: ['https://app.example'], allowCredentials: true }))
 */
export function corsMiddleware<Request extends IncomingMessage = IncomingMessage>(
  policy: PolicySource<Request>,
): (request: Request, response: ServerResponse, next: Next) => void {
  const choose = createChooser(policy)
  return (request, response, next) => {
    const chosen = choose(request)
    if (!(chosen instanceof Promise)) return apply(chosen, request, response, next)
    chosen.then((engine) => response.headersSent || apply(engine, request, response, next), next)
  }
}

function apply(engine: Engine | undefined, request: IncomingMessage, response: ServerResponse, next: Next): void {
  if (!engine) return next()
  const decision = engine.decide(request, engine.enforces ? ownOrigin(request) : undefined)
  if (decision.action === 'continue') {
    applyOnWriteHead(response, engine, decision)
    return next()
  }
  withdraw(response)
  // Node only reads the list.
  response.writeHead(decision.status, decision.headers as string[])
  response.end()
}

/** Express adds `protocol`, which follows its "trust proxy" setting. */
function ownOrigin(request: IncomingMessage & { protocol?: string }): string {
  const scheme = request.protocol ?? ('encrypted' in request.socket ? 'https' : 'http')
  return `${scheme}://${String(request.headers[':authority'] ?? request.headers.host)}`
}
