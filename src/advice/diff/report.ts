// The result of `corsway diff`, which is also its JSON form.
import type { Match } from '../../routing/match.js'
import type { PageRequest } from '../browser.js'

/** In the order in which they are shown. `other` is a change that lets no page do more, and none less. */
export const DIRECTIONS = ['wider', 'undecided', 'narrower', 'other'] as const
export type Direction = (typeof DIRECTIONS)[number]

/** In the order in which they are shown. */
export const ASPECTS = [
  'backend',
  'route',
  'origins',
  'credentials',
  'methods',
  'headers',
  'exposed-headers',
  'enforce',
  'timing',
  'private-network',
  'max-age',
  'report-only',
  'matches',
  'files',
] as const
export type Aspect = (typeof ASPECTS)[number]

/** What a rule's requests come to. The gateway answers by itself if there is no rule, or the rule is invalid. */
export type Answerer = 'backend' | 'redirect' | 'gateway'

export interface Outcome {
  /** With `left-to-backend`, no policy applies, and the request is blocked unless the backend sends CORS headers. */
  readonly verdict: 'allowed' | 'redirected' | 'blocked' | 'left-to-backend'
  /** `preflight` if the request ends with its preflight, and `enforce` if the policy answers it with 403. */
  readonly answerer: Answerer | 'preflight' | 'enforce'
}

export interface ExampleSide extends Outcome {
  /** Whether the page can read the example's `responseHeader`. */
  readonly readsHeader?: boolean | undefined
  /** The `corsway explain` command that shows this. Undefined for a side that has no files. */
  readonly command: string | undefined
}

export interface Example extends PageRequest {
  readonly url: string
  /** For a finding on exposed headers, one of them. */
  readonly responseHeader?: string | undefined
  readonly before: ExampleSide
  readonly after: ExampleSide
}

export interface Finding {
  readonly direction: Direction
  readonly aspect: Aspect
  readonly message: string
  /** Undefined only for some findings that are `undecided`. */
  readonly example: Example | undefined
}

/** What serves the requests on one side. Without a rule, the gateway answers 404. */
export interface Served {
  readonly listener: string | undefined
  readonly route: string | undefined
  readonly rule: string | undefined
  /** The rule's file and line. */
  readonly place: string | undefined
  readonly policy: string | undefined
}

/** The requests that a change is about. Those that a more specific rule takes are not among them. */
export interface Scope {
  /** Undefined if neither side has more than one Gateway. */
  readonly gateway: string | undefined
  readonly port: number | undefined
  /** A hostname, which may be a wildcard. Undefined for every host. */
  readonly host: string | undefined
  readonly path: { readonly type: Match['pathType']; readonly value: string }
  /** The method, header and query matches, such as `header x-tenant: a`. */
  readonly conditions: readonly string[]
}

export interface Change extends Scope {
  /** Both are undefined if the change is not about one rule on each side. */
  readonly before: Served | undefined
  readonly after: Served | undefined
  readonly findings: readonly Finding[]
}

export interface Report {
  /** Some finding is `wider` or `undecided`. */
  readonly wider: boolean
  /** The number of findings in each direction. */
  readonly counts: Readonly<Record<Direction, number>>
  /** Those that are wider come first. */
  readonly changes: readonly Change[]
}
