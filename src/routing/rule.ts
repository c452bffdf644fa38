// A compiled rule: what becomes of the requests that it matches.
import type { Engine } from '../cors/engine.js'
import type { BackendTls } from '../http/tls/backend-options.js'
import type { HeaderModifier, RequestRedirect, UrlRewrite } from '../resources/filters.js'
import type { Address } from './address.js'
import type { Match } from './match.js'

/** Where `--upstream` has its API. */
export interface Mount {
  /** With the scheme `http` or `https`. */
  readonly origin: string
  /** Empty, or with no final slash. */
  readonly basePath: string
  readonly rewriteHost: boolean
}

export interface ReachableBackend {
  readonly kind: 'reachable'
  /** `namespace/name:port`, for logs and metrics. */
  readonly name: string
  /** A host is an IP address, or a name to look up. */
  readonly addresses: readonly Address[]
  readonly http2: boolean
  readonly tls: BackendTls | undefined
  readonly mount?: Mount | undefined
}

export type Backend = ReachableBackend | { readonly kind: 'invalid'; readonly message: string }

/** An ExternalAuth filter. Header names are in lower case. */
export interface Auth {
  readonly protocol: 'HTTP' | 'GRPC'
  readonly backend: ReachableBackend
  /** Empty, or a path with no final slash. */
  readonly pathPrefix: string
  readonly allowedHeaders: readonly string[]
  readonly allowedResponseHeaders: readonly string[]
  /** In bytes. 0 sends it no body. */
  readonly maxBody: number
}

export type Filter =
  | ({ readonly type: 'Mount' } & Mount)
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
  /** In words. */
  readonly target: string
}

/** One backendRef of a rule, with all that applies on the way to it. */
export interface Destination {
  /** It takes the requests whose draw, from 0 to 1, is below this and not below the previous destination's. */
  readonly cumulativeWeight: number
  readonly cors: Engine | undefined
  /** The rule's, then the backendRef's. */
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
  /** The destination, if there is but one. With thousands of rules, going through the list costs two cache misses. */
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

/** Those of its backendRefs, its mirrors and its auth servers. */
export function backendsOf({ destinations }: Rule): ReachableBackend[] {
  const backends: ReachableBackend[] = []
  for (const { backend, filters } of destinations) {
    if (backend.kind === 'reachable') backends.push(backend)
    for (const filter of filters) if ('backend' in filter) backends.push(filter.backend)
  }
  return backends
}
