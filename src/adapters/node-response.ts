import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { ContinueDecision } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { forEachHeader, isPolicyHeader } from '../cors/headers.js'

type GivenHeaders = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined

const pending = new WeakMap<ServerResponse, (headers: string[]) => string[]>()

/**
 * Applies a decision at the moment that the head is written, the one point which every response passes: a 404, a
 * thrown error, or a handler that sets Vary or CORS headers of its own. A later decision replaces an earlier one.
 */
export function applyOnWriteHead(response: ServerResponse, engine: Engine, decision: ContinueDecision): void {
  const patched = pending.has(response)
  pending.set(response, (headers) => engine.responseHeaders(decision, headers))
  if (patched) return

  const writeHead = response.writeHead.bind(response)
  response.writeHead = (status: number, second?: string | GivenHeaders, third?: GivenHeaders) => {
    if (!response.headersSent) {
      adopt(response, typeof second === 'string' ? third : (second ?? third))
      const own = Object.entries(response.getHeaders()).flatMap(([name, value]) => [name, [value].flat().join(', ')])
      for (const name of response.getHeaderNames()) if (isPolicyHeader(name)) response.removeHeader(name)
      forEachHeader(pending.get(response)?.(own) ?? [], (name, value) => {
        if (isPolicyHeader(name)) response.setHeader(name, value)
      })
    }
    return typeof second === 'string' ? writeHead(status, second) : writeHead(status)
  }
}

/** A later decision to answer outright must not be rewritten by an earlier one. */
export function withdraw(response: ServerResponse): void {
  if (pending.has(response)) pending.set(response, (headers) => headers)
}

/** Headers given to writeHead() replace those already set, as in Node. A list may repeat a name, or hold pairs. */
function adopt(response: ServerResponse, given: GivenHeaders): void {
  if (!Array.isArray(given)) {
    for (const [name, value] of Object.entries(given ?? {})) if (value !== undefined) response.setHeader(name, value)
    return
  }
  const flat = Array.isArray(given[0]) ? given.flat() : given
  for (let i = 0; i < flat.length; i += 2) response.removeHeader(String(flat[i]))
  for (let i = 0; i < flat.length; i += 2) response.appendHeader(String(flat[i]), [flat[i + 1]].flat().map(String))
}
