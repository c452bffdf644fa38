/**
 * A CORS policy. The first six fields are Gateway API's `HTTPCORSFilter`, so the `cors:` block of an HTTPRoute is a
 * valid policy as it stands.
 */
export interface CorsPolicy {
  /** `https://app.test`, `https://*.app.test`, `https://*`, or `*` alone for every origin. */
  readonly allowOrigins?: readonly string[] | undefined
  /** Methods besides GET, HEAD and POST, which always pass; or `*` alone. */
  readonly allowMethods?: readonly string[] | undefined
  /** Request header names, or `*` alone. */
  readonly allowHeaders?: readonly string[] | undefined
  /** Response header names that a page may read, or `*`. */
  readonly exposeHeaders?: readonly string[] | undefined
  /** Let a page read the response to a request that carried cookies. */
  readonly allowCredentials?: boolean | undefined
  /** Seconds for which a browser may reuse a preflight's answer. The default is 5. */
  readonly maxAge?: number | undefined
  /** Origins that the CRD cannot express: `https://pr-*.app.test`, `http://localhost:*`, `capacitor://localhost`. */
  readonly allowOriginPatterns?: readonly string[] | undefined
  /** Each must match the whole of an origin, and is anchored for you. Prefer a pattern, which is harder to get wrong. */
  readonly allowOriginExpressions?: readonly RegExp[] | undefined
  /** Allow `Origin: null`, which local files send, and which any site can send from a sandboxed frame. */
  readonly allowNullOrigin?: boolean | undefined
  /** Grant a preflight's `Access-Control-Request-Private-Network`. */
  readonly allowPrivateNetwork?: boolean | undefined
  /** Answer 403 to a refused origin, where otherwise the request runs and the browser hides the response. */
  readonly enforce?: boolean | undefined
  /** Send `Timing-Allow-Origin` to an allowed origin, so that its page can read Resource Timing's details. */
  readonly allowTiming?: boolean | undefined
  /** Decide, and change nothing: preflights reach the application, its CORS headers stay, and nothing is refused. */
  readonly reportOnly?: boolean | undefined
}

export const WILDCARD = '*'

/** The CRD's default, which is also what Fetch assumes when the header is absent. */
export const DEFAULT_MAX_AGE = 5

/** The CRD holds `maxAge` in an int32. */
export const MAX_MAX_AGE = 2 ** 31 - 1

/** Fetch's CORS-safelisted methods, which a browser allows whatever the preflight response lists. */
export const SAFELISTED_METHODS: readonly string[] = Object.freeze(['GET', 'HEAD', 'POST'])

/**
 * Any origin, GET, HEAD and POST, any header, no credentials, cached for 30 minutes: a policy for a public API.
 *
 * @example
 * app.use(corsMiddleware(permissivePolicy))
 */
export const permissivePolicy: CorsPolicy = Object.freeze({
  allowOrigins: Object.freeze([WILDCARD]),
  allowMethods: SAFELISTED_METHODS,
  allowHeaders: Object.freeze([WILDCARD]),
  maxAge: 1800,
})

/** A browser upper-cases these methods (Fetch, "normalize"). It sends any other, even `patch`, as the page wrote it. */
export const NORMALIZED_METHODS: readonly string[] = ['DELETE', 'GET', 'HEAD', 'OPTIONS', 'POST', 'PUT']

export function normalizeMethod(method: string): string {
  return NORMALIZED_METHODS.includes(method.toUpperCase()) ? method.toUpperCase() : method
}
