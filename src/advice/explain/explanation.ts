// The types of `corsway explain`. walk.ts plays the browser, and gets each response from an `Ask` function: live.ts
// sends real requests, and offline.ts predicts responses from a configuration.
import type { Block, PageRequest, WireResponse } from '../browser.js'
import type { CorsReason } from '../../cors/decision.js'

export interface WireRequest {
  readonly url: URL
  /** A redirect has led to a different host from the one in the user's URL. */
  readonly otherHost: boolean
  readonly method: string
  readonly headers: readonly (readonly [string, string])[]
}

/** How the gateway routed a request and applied its policy. Available only with `--config`. */
export interface Trace {
  /** `route`, `rule` and `place` (the rule's file and line) are undefined if no rule matches. */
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
  /** Undefined if the status would come from the backend, which `--config` does not call. */
  readonly status: number | undefined
  readonly headers: WireResponse['headers']
  /** Set if a browser would reject the response before any CORS check. */
  readonly failure?: Block
  readonly trace?: Trace | undefined
  /** Changes to the configuration that would let the page's request pass. */
  readonly changes?: readonly string[]
  readonly notes?: readonly string[]
}

/** Gets the response to one request. Resolves to undefined if it chose not to send the request. */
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
  /** If the request was not sent, the verdict is `preflight-passed` after a preflight, and `unknown` without one. */
  readonly verdict: 'allowed' | 'blocked' | 'redirected' | 'preflight-passed' | 'unknown'
  readonly url: string
  readonly origin: string
  readonly preflightNeededFor: readonly string[]
  readonly steps: readonly Step[]
  readonly readableHeaders: readonly string[]
  readonly changes: readonly string[]
  readonly notes: readonly string[]
  /** Both are set if a pasted request does not show its credentials mode, and that decides. The verdict is `unknown`. */
  readonly withoutCredentials?: Explanation
  readonly withCredentials?: Explanation
}
