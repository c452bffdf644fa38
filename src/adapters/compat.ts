// A replacement for the `cors` package. Unlike the other adapters, it sets its headers at once and leaves the app's own
// alone, because apps that use the package read them, add to them and override them.
import type { IncomingHttpHeaders } from 'node:http'
import { dangersOf } from '../cors/compat/dangers.js'
import { alsoVariesOn, headersFor, isOptions, reasonFor } from '../cors/compat/decide.js'
import { allowOriginFor, type CompatOptions, withDefaults } from '../cors/compat/options.js'
import type { ContinueDecision, RespondDecision } from '../cors/decision.js'
import { WILDCARD } from '../cors/policy.js'
import { warnOnce } from '../cors/warn.js'
import { forEachHeader, type HeaderList } from '../headers/list.js'
import { guardedCallback } from './arguments.js'
import { ownOrigin } from './node-request.js'
import { addVary, keepVary } from './node-response.js'
import { wrongFramework } from './wrong-framework.js'

type StaticOrigin = boolean | string | RegExp | (boolean | string | RegExp)[]

/** The engine's decision, but for the status, which `optionsSuccessStatus` may choose. */
type Decision = ContinueDecision | (Omit<RespondDecision, 'status'> & { readonly status: number })

export interface CorsRequest {
  method?: string | undefined
  headers: IncomingHttpHeaders
}

interface CorsResponse {
  statusCode?: number | undefined
  setHeader(name: string, value: string): unknown
  end(): unknown
}

interface Reporting<Request> {
  /** Called with each decision, for example to log it. If it throws, the error is logged and the request continues. */
  onDecision?(this: void, decision: Decision, request: Request): unknown
}

export interface CorsOptions extends Reporting<CorsRequest & { url?: string | undefined }> {
  /** By default `*`. `true` echoes every origin, and `false` turns CORS off. A RegExp may match any part of an origin. */
  origin?:
    | StaticOrigin
    | ((origin: string | undefined, callback: (error: Error | null, origin?: StaticOrigin) => void) => void)
    | undefined
  /** By default GET, HEAD, PUT, PATCH, POST and DELETE. */
  methods?: string | string[] | undefined
  /** By default, whatever a preflight asks for. */
  allowedHeaders?: string | string[] | undefined
  exposedHeaders?: string | string[] | undefined
  credentials?: boolean | undefined
  /** In seconds. */
  maxAge?: number | undefined
  /** Set a preflight's headers, and let the next handler answer it. */
  preflightContinue?: boolean | undefined
  /** By default 204. */
  optionsSuccessStatus?: number | undefined
}

export type CorsOptionsDelegate<Request extends CorsRequest = CorsRequest> = (
  request: Request,
  callback: (error: Error | null, options?: CorsOptions) => void,
) => void

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in @types/cors, so that an app's `next` compiles
type Next = (error?: any) => unknown

/**
 * Express and Connect middleware that takes the options of the `cors` package, or its options delegate.
 *
 * @example
 * app.use(cors({ origin: ['https://app.example'], credentials: true }))
 */
function cors<Request extends CorsRequest = CorsRequest>(
  source?: CorsOptions | CorsOptionsDelegate<Request>,
  reporting?: Reporting<Request>,
): (request: Request, response: CorsResponse, next: Next) => void {
  if (reporting && typeof reporting === 'object' && 'setHeader' in reporting)
    throw new TypeError('corsway/compat: call the function to get its middleware; write app.use(cors())')
  const fixed = typeof source === 'function' ? undefined : source
  warnOnce(dangersOf(fixed))
  const report = guardedCallback(reporting?.onDecision)
  guardedCallback(fixed?.onDecision)

  function handle(written: CorsOptions | undefined, request: Request, response: CorsResponse, next: Next): void {
    const options = withDefaults(written)
    const { origin } = options
    const answers = isOptions(request) && !options.preflightContinue
    // Only a request that is certain to be answered here is safe from an app that replaces Vary.
    const vary = answers && typeof origin !== 'function' ? addVary : keepVary
    // A fixed `*` or `false` gives every origin the same response. With a function, even a refusal depends on it.
    if (origin && origin !== WILDCARD && typeof source !== 'function') vary(response, 'Origin')
    const onDecision = guardedCallback(written?.onDecision) ?? report
    const proceed = (error: unknown, setting?: unknown): void => {
      if (error || !setting) {
        if (origin) onDecision?.(decisionOf(options, false, request), request)
        return void next(error)
      }
      try {
        const headers = headersFor(options, setting, request)
        onDecision?.(decisionOf(options, setting, request, answers ? headers : undefined), request)
        forEachHeader(headers, (name, value) => void response.setHeader(name, value))
        const alsoRead = alsoVariesOn(options, request)
        if (alsoRead) vary(response, alsoRead)
        if (answers) return answer(response, options.optionsSuccessStatus)
      } catch (fault) {
        if (typeof origin !== 'function' && typeof source !== 'function') throw fault
        // After an asynchronous callback, nothing else would catch this, and the process would end.
        return void next(fault)
      }
      next()
    }
    if (typeof origin === 'function') Reflect.apply(origin, undefined, [request.headers.origin, proceed])
    else proceed(undefined, origin)
  }

  // Tracers and test doubles find the package's middleware by this name.
  return function corsMiddleware(request, response, next) {
    if (typeof response?.setHeader !== 'function') throw wrongFramework('compat', request)
    if (typeof source !== 'function') return handle(source, request, response, next)
    keepVary(response, 'Origin')
    source(request, (error, options) => (error ? void next(error) : handle(options, request, response, next)))
  }
}

function answer(response: CorsResponse, status: number | undefined): void {
  response.statusCode = status
  // Without a length, Safari waits for the body of a 204.
  response.setHeader('Content-Length', '0')
  response.end()
}

/** `headers` are those of a preflight that the middleware answers itself. */
function decisionOf(options: CompatOptions, setting: unknown, request: CorsRequest, headers?: HeaderList): Decision {
  const reason = reasonFor(options, setting, request, ownOrigin(request, request))
  if (headers) return { action: 'respond', reason, status: options.optionsSuccessStatus ?? 204, headers }
  const allowOrigin = reason === 'allowed' ? allowOriginFor(setting, request.headers.origin) : undefined
  return { action: 'continue', reason, allowOrigin }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- users of @types/cors write `cors.CorsOptions`
declare namespace cors {
  export type { CorsOptions, CorsOptionsDelegate, CorsRequest }
}

export default cors
