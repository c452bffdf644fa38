// Builds the response to a preflight (Fetch, "CORS-preflight fetch"). A preflight "announces" the request that will
// follow it, in Access-Control-Request-Method and Access-Control-Request-Headers.
import { type CorsReason, type CorsRequest, requestHeader, type RespondDecision } from './decision.js'
import { TOKEN, tokens } from './headers.js'
import { type CorsPolicy, DEFAULT_MAX_AGE, SAFELISTED_METHODS, WILDCARD } from './policy.js'

export interface PreflightRules {
  allowsMethod(this: void, method: string): boolean
  allowsHeaders(this: void, names: readonly string[]): boolean
  /** Builds the response for an allowed origin. */
  grant(request: CorsRequest, allowOrigin: string): RespondDecision
  /** Builds the response for an origin that is not allowed. */
  refuse(reason: CorsReason): RespondDecision
}

const AUTHORIZATION = /^authorization$/i

/** The method that a preflight asks permission for. */
export function announcedMethod({ headers }: CorsRequest): string {
  return requestHeader(headers['access-control-request-method']) ?? ''
}

/** The header names that a preflight asks permission for, in lower case. */
export function announcedHeaders({ headers }: CorsRequest): string[] {
  return tokens(requestHeader(headers['access-control-request-headers'])?.toLowerCase())
}

export function compilePreflight(policy: CorsPolicy): PreflightRules {
  const { allowMethods = [], allowHeaders = [], exposeHeaders = [] } = policy
  const credentials = policy.allowCredentials === true
  const privateNetwork = policy.allowPrivateNetwork === true
  const anyMethod = allowMethods.includes(WILDCARD)
  const anyHeader = allowHeaders.includes(WILDCARD)
  const methods = [...SAFELISTED_METHODS, ...allowMethods]
  const headerNames = new Set(allowHeaders.map((name) => name.toLowerCase()))
  // With credentials, a browser reads `*` as a literal name, so the requested method is echoed instead.
  const echoesMethod = anyMethod && credentials

  const vary = ['Origin']
  if (echoesMethod) vary.push('Access-Control-Request-Method')
  if (anyHeader) vary.push('Access-Control-Request-Headers')
  if (privateNetwork) vary.push('Access-Control-Request-Private-Network')
  const varyHeader = ['Vary', vary.join(', ')]

  const fixed = ['Access-Control-Allow-Origin', '']
  const list = (name: string, values: readonly string[]): void => {
    if (values.length > 0) fixed.push(name, values.includes(WILDCARD) ? WILDCARD : values.join(', '))
  }
  if (credentials) fixed.push('Access-Control-Allow-Credentials', 'true')
  if (!echoesMethod) list('Access-Control-Allow-Methods', allowMethods)
  if (!anyHeader) list('Access-Control-Allow-Headers', allowHeaders)
  if (!(credentials && exposeHeaders.includes(WILDCARD))) list('Access-Control-Expose-Headers', exposeHeaders)
  fixed.push('Access-Control-Max-Age', String(policy.maxAge ?? DEFAULT_MAX_AGE), ...varyHeader)

  const allowsMethod = (method: string): boolean => methods.includes(method) || (anyMethod && TOKEN.test(method))
  const allowsHeaders = (names: readonly string[]): boolean =>
    names.every((name) => TOKEN.test(name) && (anyHeader || headerNames.has(name.toLowerCase())))

  function echoHeaders(requested: readonly string[]): string {
    // Fetch's `*` does not cover Authorization.
    if (!credentials && !requested.some((name) => AUTHORIZATION.test(name))) return WILDCARD
    return requested.filter((name) => name !== WILDCARD).join(', ')
  }

  // An app sends the same Access-Control-Request-Headers again and again, so the result for the last value is cached.
  let lastRequested: string | undefined
  let headersAllowed = true
  let echoedHeaders = anyHeader ? echoHeaders([]) : ''

  return {
    allowsMethod,
    allowsHeaders,
    refuse: (reason) => ({
      action: 'respond',
      reason,
      status: policy.enforce ? 403 : 204,
      headers: varyHeader.slice(),
    }),
    grant(request, allowOrigin) {
      const method = announcedMethod(request)
      const requested = requestHeader(request.headers['access-control-request-headers'])
      if (requested !== lastRequested) {
        const names = tokens(requested)
        lastRequested = requested
        headersAllowed = allowsHeaders(names)
        if (anyHeader) echoedHeaders = echoHeaders(names)
      }
      const methodAllowed = allowsMethod(method)
      const wantsPrivateNetwork = request.headers['access-control-request-private-network'] === 'true'

      const headers = fixed.slice()
      headers[1] = allowOrigin
      if (echoesMethod && methodAllowed && method !== WILDCARD) headers.push('Access-Control-Allow-Methods', method)
      if (echoedHeaders !== '') headers.push('Access-Control-Allow-Headers', echoedHeaders)
      if (wantsPrivateNetwork && privateNetwork) headers.push('Access-Control-Allow-Private-Network', 'true')

      // The response lists what is allowed whatever was requested, and the browser enforces it. `reason` predicts the
      // browser's verdict, for logs and metrics.
      let reason: CorsReason = 'allowed'
      if (!methodAllowed) reason = 'method-not-allowed'
      else if (!headersAllowed) reason = 'header-not-allowed'
      else if (wantsPrivateNetwork && !privateNetwork) reason = 'private-network-not-allowed'
      return { action: 'respond', reason, status: 204, headers }
    },
  }
}
