// A compiled HTTPRoute rule: the policy, filters, backends, timeouts and retries for the requests that it matches.
import type { Engine } from '../cors/engine.js'
import type { BackendTls } from '../http/tls/backend-options.js'
import type { HeaderModifier, RequestRedirect, UrlRewrite } from '../resources/filters.js'
import type { Address } from './address.js'
import type { Match } from './match.js'

/** The parts of the `--upstream` URL that requests and responses are rewritten with. */
export interface Mount {
  /** The upstream's origin, with the scheme `http` or `https`. */
  readonly origin: string
  /** The URL's path without a trailing slash. It may be empty. */
  readonly basePath: string
  readonly rewriteHost: boolean
  readonly rewriteOrigin?: boolean | undefined
}

export interface ReachableBackend {
  readonly kind: 'reachable'
  /** `namespace/name:port`, for logs and metrics. */
  readonly name: string
  /** A host is an IP address, or a name to look up. */
  readonly addresses: readonly Address[]
  readonly http2: boolean
  readonly tls: BackendTls | undefined
  /** The Service has `sessionAffinity: ClientIP`. */
  readonly affinity?: boolean
  readonly mount?: Mount | undefined
}

export type Backend = ReachableBackend | { readonly kind: 'invalid'; readonly message: string }

/** An ExternalAuth filter. Header names are in lower case. */
export interface Auth {
  readonly protocol: 'HTTP' | 'GRPC'
  readonly backend: ReachableBackend
  /** Empty, or a path that is put in front of the request's as it is. */
  readonly pathPrefix: string
  readonly allowedHeaders: readonly string[]
  readonly allowedResponseHeaders: readonly string[]
  /** The most bytes of a request's body that the auth server is sent. With 0, it is sent no body. */
  readonly maxBody: number
}

export type Filter =
  | ({ readonly type: 'Mount'; readonly cors: Engine | undefined } & Mount)
  | ({ readonly type: 'ExternalAuth' } & Auth)
  | { readonly type: 'RequestHeaderModifier' | 'ResponseHeaderModifier'; readonly modifier: HeaderModifier }
  | { readonly type: 'RequestRedirect'; readonly redirect: RequestRedirect }
  | { readonly type: 'URLRewrite'; readonly rewrite: UrlRewrite }
  | { readonly type: 'RequestMirror'; readonly backend: ReachableBackend; readonly share: number }

/** A CORSPolicy that applies through its `targetRefs`. */
export interface DefaultPolicy {
  readonly engine: Engine
  /** `namespace/name`. */
  readonly name: string
  /** What the policy is attached to, for messages: "listener https of Gateway default/main". */
  readonly target: string
}

/** One backendRef of a rule, with the CORS policy and the filters that apply to its requests. */
export interface Destination {
  /**
   * The weights of this and all earlier destinations, as a fraction of the total. Weighted selection takes a number in
   * [0, 1), and picks the first destination whose value is above it.
   */
  readonly cumulativeWeight: number
  readonly cors: Engine | undefined
  /** The rule's filters, then the backendRef's. */
  readonly filters: readonly Filter[]
  readonly backend: Backend
}

export interface Retry {
  readonly codes: readonly number[]
  readonly attempts: number
  readonly backoff: number
}

/** Times are in milliseconds, and 0 is no timeout. */
export interface Rule {
  /** `namespace/name` of the HTTPRoute. */
  readonly route: string
  /** The rule's name, or else its position. */
  readonly name: string
  readonly index: number
  readonly destinations: readonly [Destination, ...Destination[]]
  /** The only destination, if there is just 1. With thousands of rules, reading the list costs 2 CPU cache misses. */
  readonly sole: Destination | undefined
  readonly requestTimeout: number
  readonly backendTimeout: number
  readonly retry: Retry | undefined
}

/** One match of one rule. */
export interface Candidate {
  readonly rule: Rule
  readonly match: Match
}

/** The reachable backends of a rule's backendRefs, mirrors and auth servers. */
export function backendsOf({ destinations }: Rule): ReachableBackend[] {
  const backends: ReachableBackend[] = []
  for (const { backend, filters } of destinations) {
    if (backend.kind === 'reachable') backends.push(backend)
    for (const filter of filters) if ('backend' in filter) backends.push(filter.backend)
  }
  return backends
}
