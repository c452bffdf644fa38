// Applies a decision to a Fetch `Response`, for the Fetch and Hono adapters.
import type { ContinueDecision, RespondDecision } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { forEachHeader } from '../headers/list.js'
import { applyInPlace, type HeaderAccess } from '../cors/in-place.js'

const IN_HEADERS: HeaderAccess<Headers> = {
  names: (headers) => [...headers.keys()],
  get: (headers, name) => headers.get(name) ?? '',
  set: (headers, name, value) => headers.set(name, value),
  remove: (headers, name) => headers.delete(name),
}

export function headersOf({ headers }: RespondDecision): Record<string, string> {
  const record: Record<string, string> = {}
  forEachHeader(headers, (name, value) => (record[name] = value))
  return record
}

/** Edits the response in place if it can, because a copy loses what a runtime has added, such as `encodeBody`. */
export function withPolicy(response: Response, engine: Engine, decision: ContinueDecision): Response {
  // A WebSocket's 101 and a network error can be neither changed nor copied, and CORS applies to neither.
  if (response.status < 200) return response
  try {
    applyInPlace(engine, decision, response.headers, IN_HEADERS)
    return response
  } catch {
    // The headers of a fetched response or a redirect are immutable. Trying to change them is the only way to find out.
    const copy = new Response(response.body, response)
    applyInPlace(engine, decision, copy.headers, IN_HEADERS)
    return copy
  }
}
