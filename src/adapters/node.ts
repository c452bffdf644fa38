import type { IncomingMessage, ServerResponse } from 'node:http'
import { withLowerCaseNames } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { forEachHeader } from '../headers/list.js'
import { ownOrigin } from './node-request.js'
import { applyOnWriteHead, isPartialResponse, cancelPendingDecision } from './node-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'
import { wrongFramework } from './wrong-framework.js'

export type { PolicySource }

type Next = (error?: Error) => void

/**
 * CORS as middleware for Express, Connect, socket.io or `node:http`. Put it ahead of authentication: a preflight has
 * no credentials. If a function that chooses the policy fails, `next` gets the error.
 *
 * @example
 * app.use(corsMiddleware({ allowOrigins: ['https://app.example'], allowCredentials: true }))
 */
export function corsMiddleware<Request extends IncomingMessage = IncomingMessage>(
  policy: PolicySource<Request>,
  options?: AdapterOptions<Request>,
): (request: Request, response: ServerResponse, next: Next) => void {
  const choose = createChooser(policy)
  const report = createReporter(options)

  function apply(engine: Engine | undefined, request: Request, response: ServerResponse, next: Next): void {
    if (!engine) return next()
    // Node has put the names in lower case. A serverless platform's imitation of a request may not have.
    const read = request.rawHeaders ? request : withLowerCaseNames(request)
    const decision = engine.decide(read, engine.needsOwnOrigin ? ownOrigin(request, read) : undefined)
    report?.(decision, request)
    if (decision.action === 'continue') {
      applyOnWriteHead(response, engine, decision)
      return next()
    }
    cancelPendingDecision(response)
    // No list is given to writeHead: on-headers 1.0, Next.js and serverless-http wrap that method, and misread one.
    forEachHeader(decision.headers, (name, value) => void response.setHeader(name, value))
    if (isPartialResponse(response)) response.statusCode = decision.status
    else response.writeHead(decision.status)
    response.end()
  }

  return (request, response, next) => {
    if (typeof response?.setHeader !== 'function') throw wrongFramework('node', request)
    const chosen = choose(request)
    if (!(chosen instanceof Promise)) return apply(chosen, request, response, next)
    chosen.then((engine) => response.headersSent || apply(engine, request, response, next), next)
  }
}
