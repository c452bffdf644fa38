// Applies a decision to Node's `ServerResponse`, for the Node, Koa and Fastify adapters. It wraps `writeHead`, so that
// the CORS headers are set after the application has set its own.
import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { ContinueDecision } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { varyWith } from '../cors/headers.js'
import { applyInPlace, type HeaderAccess } from '../cors/in-place.js'

type GivenHeaders = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined

interface HeaderSetter {
  setHeader(name: string, value: string): unknown
}

interface Pending {
  /** Undefined once a later CORS middleware has answered the request itself. */
  engine: Engine | undefined
  decision: ContinueDecision
}

/**
 * The response's key for its pending decision. A WeakMap would keep each response alive through a garbage collection,
 * which costs more than the rest of the adapter.
 */
const PENDING = Symbol.for('corsway.pending')

type HookedResponse = ServerResponse & { [PENDING]?: Pending }

const textOf = (value: OutgoingHttpHeader | undefined): string =>
  Array.isArray(value) ? value.join(', ') : String(value ?? '')

const ON_RESPONSE: HeaderAccess<ServerResponse> = {
  names: (response) => response.getHeaderNames(),
  get: (response, name) => textOf(response.getHeader(name)),
  set: (response, name, value) => void response.setHeader(name, value),
  remove: (response, name) => response.removeHeader(name),
}

const ON_PARTIAL_RESPONSE: HeaderAccess<ServerResponse> = {
  ...ON_RESPONSE,
  names: () => ['vary'],
  remove: () => undefined,
}

const IN_OBJECT: HeaderAccess<OutgoingHttpHeaders> = {
  names: Object.keys,
  get: (headers, name) => textOf(headers[name]),
  set: (headers, name, value) => void (headers[name] = value),
  remove: (headers, name) => void Reflect.deleteProperty(headers, name),
}

/** socket.io and some serverless platforms pass middleware an object with only a few of a response's methods. */
export function isPartialResponse(response: Partial<ServerResponse>): boolean {
  return response.getHeaderNames === undefined
}

/**
 * Applies a decision when the response head is written. Every response passes that point, including a 404, a thrown
 * error, and one whose handler sets its own Vary or CORS headers. A later decision replaces an earlier one.
 *
 * Pass `headersKeptElsewhere` for a framework that keeps its own record of the headers, as Fastify does. They then need
 * not be set on `response`.
 */
export function applyOnWriteHead(
  response: HookedResponse,
  engine: Engine,
  decision: ContinueDecision,
  headersKeptElsewhere = false,
): void {
  // A partial response may never have writeHead called, so its headers are set now.
  if (isPartialResponse(response)) return applyInPlace(engine, decision, response, ON_PARTIAL_RESPONSE)
  const own: Pending = { engine, decision }
  if (response[PENDING]) return void Object.assign(response[PENDING], own)
  response[PENDING] = own
  beforeWriteHead(response, (given) => withPolicy(response, own, given, headersKeptElsewhere))
}

/** `edit` gets the headers that were given to writeHead(), and returns those that are still to be given to it. */
function beforeWriteHead(response: ServerResponse, edit: (given: GivenHeaders) => GivenHeaders): void {
  const writeHead: (status: number, ...rest: never[]) => ServerResponse = response.writeHead.bind(response)
  response.writeHead = (status: number, second?: string | GivenHeaders, third?: GivenHeaders) => {
    const reason = typeof second === 'string' ? [second] : []
    const headers = edit(typeof second === 'string' ? third : (second ?? third))
    // The cast is safe: each of these argument lists is one of writeHead's overloads.
    return writeHead(status, ...((headers ? [...reason, headers] : reason) as never[]))
  }
}

/** Adds a name to Vary, unless the header already covers it. */
export function addVary(response: Partial<Pick<ServerResponse, 'getHeader'>> & HeaderSetter, name: string): void {
  const vary = textOf(response.getHeader?.('vary'))
  const widened = varyWith(vary, name)
  if (widened !== vary) response.setHeader('Vary', widened)
}

/** Adds a name to Vary now, and again when the head is written, in case the application has replaced that header. */
export function keepVary(target: HeaderSetter, name: string): void {
  // The cast is safe: a response that is not partial has all of its methods.
  const response = target as ServerResponse
  // This comes first for speed. Each Express response has a hidden class of its own in V8, and a new property gives it
  // another, in which every method must be looked up again.
  if (!isPartialResponse(response) && typeof response.writeHead === 'function') {
    beforeWriteHead(response, (given) => {
      if (response.headersSent) return given
      if (given) setGivenHeaders(response, given)
      addVary(response, name)
      return undefined
    })
  }
  if (!response.headersSent) addVary(response, name)
}

/**
 * Call this before answering a request directly, so that an earlier middleware's decision does not rewrite the answer.
 */
export function cancelPendingDecision(response: HookedResponse): void {
  if (response[PENDING]) response[PENDING].engine = undefined
}

/** Applies the decision, and returns the headers that are still to be given to writeHead(). */
function withPolicy(
  response: ServerResponse,
  { engine, decision }: Pending,
  given: GivenHeaders,
  headersKeptElsewhere: boolean,
): GivenHeaders {
  if (!engine || response.headersSent) return given
  if (headersKeptElsewhere && given && !Array.isArray(given) && response.getHeaderNames().length === 0) {
    // Passing an object to writeHead is much faster than setting each header. It is copied as the caller may reuse it.
    const copy = definedIn(given)
    applyInPlace(engine, decision, copy, IN_OBJECT)
    return copy
  }
  if (given) setGivenHeaders(response, given)
  applyInPlace(engine, decision, response, ON_RESPONSE)
  return undefined
}

function definedIn(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
  const copy: OutgoingHttpHeaders = {}
  for (const name of Object.keys(headers)) if (headers[name] !== undefined) copy[name] = headers[name]
  return copy
}

/** Headers given to writeHead() replace those already set, as in Node. A list may repeat a name, or hold pairs. */
function setGivenHeaders(response: ServerResponse, given: NonNullable<GivenHeaders>): void {
  if (!Array.isArray(given)) {
    for (const [name, value] of Object.entries(given)) if (value !== undefined) response.setHeader(name, value)
    return
  }
  const flat = Array.isArray(given[0]) ? given.flat() : given
  for (let i = 0; i < flat.length; i += 2) response.removeHeader(String(flat[i]))
  for (let i = 0; i < flat.length; i += 2) response.appendHeader(String(flat[i]), [flat[i + 1]].flat().map(String))
}
