// What `corsway explain` finds, and how it asks.
import type { Block, PageRequest, WireResponse } from '../browser.js'
import type { CorsReason } from '../../cors/decision.js'

export interface WireRequest {
  readonly url: URL
  /** A redirect has led to another host than the one that the user named. */
  readonly otherHost: boolean
  readonly method: string
  readonly headers: readonly (readonly [string, string])[]
}

/** What only a configuration can tell. */
export interface Trace {
  /** These three are absent where no rule matches. */
  readonly route: string | undefined
  readonly rule: string | undefined
  readonly place: string | undefined
  /** Which policy applies, and where it is written. */
  readonly policy: string | undefined
  /** The entry of the policy that allows the origin. */
  readonly pattern: string | undefined
  readonly reason: CorsReason | undefined
}

export interface Answer {
  /** Absent where it would be the backend's. */
  readonly status: number | undefined
  readonly headers: WireResponse['headers']
  /** A browser would not take the response at all. */
  readonly failure?: Block
  readonly trace?: Trace | undefined
  /** Changes to the configuration that would let the page's request pass. */
  readonly changes?: readonly string[]
  readonly notes?: readonly string[]
}

/** Undefined for a request that was held back. */
export type Ask = (request: WireRequest, page: PageRequest) => Promise<Answer | undefined>

export interface Step {
  readonly step: 'preflight' | 'request'
  readonly url: string
  readonly method: string
  readonly requestHeaders: readonly string[]
  readonly sent: boolean
  readonly status?: number | undefined
  readonly responseHeaders: readonly string[]
  readonly trace?: Trace | undefined
  readonly blockedBecause: readonly string[]
}

export interface Explanation {
  /** `preflight-passed` and `unknown` are for a request that was held back, with and without a preflight before it. */
  readonly verdict: 'allowed' | 'blocked' | 'redirected' | 'preflight-passed' | 'unknown'
  readonly url: string
  readonly origin: string
  readonly preflightNeededFor: readonly string[]
  readonly steps: readonly Step[]
  readonly readableHeaders: readonly string[]
  readonly changes: readonly string[]
  readonly notes: readonly string[]
}
