// Follows a browser's steps for one request, against whatever answers.
import {
  type Block,
  checkPreflight,
  checkResponse,
  isMixedContent,
  type PageRequest,
  preflightCauses,
  preflightHeaders,
  readableHeaders,
  type WireResponse,
} from '../browser.js'
import type { CorsReason } from '../../cors/decision.js'
import { forEachHeader, headerValue, isPolicyHeader } from '../../cors/headers.js'
import { isSameOrigin } from '../../cors/origin.js'

export interface WireRequest {
  readonly url: URL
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
  readonly trace?: Trace | undefined
  /** Changes to the configuration that would let the page's request pass. */
  readonly changes?: readonly string[]
  readonly notes?: readonly string[]
}

/** Undefined for a request that was held back. */
export type Ask = (request: WireRequest, page: PageRequest) => Promise<Answer | undefined>

export interface Step {
  readonly step: 'preflight' | 'request'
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

export async function explain(
  url: URL,
  page: PageRequest,
  ask: Ask,
  givenNotes: readonly string[],
): Promise<Explanation> {
  const sameOrigin = isSameOrigin(page.origin, url.origin)
  const preflightNeededFor = sameOrigin ? [] : preflightCauses(page)
  const steps: Step[] = []
  const notes = [...givenNotes]
  // The CORS steps are followed all the same, so that one run finds all that is wrong.
  const mixed = isMixedContent(page.origin, url)
    ? ['call an https:// URL: apart from CORS, an https page may not call an http one']
    : []
  const end = (
    verdict: Explanation['verdict'],
    changes: readonly string[] = [],
    readable: string[] = [],
  ): Explanation => ({
    ...{
      verdict: mixed.length > 0 ? 'blocked' : verdict,
      url: url.href,
      origin: page.origin,
      preflightNeededFor,
      steps,
    },
    ...{
      readableHeaders: mixed.length > 0 ? [] : readable,
      changes: [...mixed, ...changes],
      notes: [...new Set(notes)],
    },
  })
  if (sameOrigin) {
    notes.push('The page and the URL have the same origin, so CORS does not apply.')
    return end('allowed', [], ['*'])
  }

  async function take(
    step: Step['step'],
    request: WireRequest,
    check: typeof checkResponse,
  ): Promise<[Answer | undefined, string[]]> {
    const answer = await ask(request, page)
    const blocks: Block[] = answer ? check(page, { status: answer.status ?? 200, headers: answer.headers }) : []
    const responseHeaders: string[] = []
    forEachHeader(answer?.headers ?? [], (name, value) => {
      if (isPolicyHeader(name) || /^location$/i.test(name)) responseHeaders.push(`${name}: ${value}`)
    })
    // A value that the user gave may be a secret.
    const requestHeaders = request.headers.map(([name, value]) =>
      /^(origin|access-control-)/.test(name) ? `${name}: ${value}` : name,
    )
    const blockedBecause = blocks.map(({ cause }) => cause)
    steps.push({
      step,
      method: request.method,
      requestHeaders,
      sent: !!answer,
      status: answer?.status,
      responseHeaders,
      trace: answer?.trace,
      blockedBecause,
    })
    notes.push(...(answer?.notes ?? []))
    return [answer, blocks.length > 0 && answer?.changes?.length ? [...answer.changes] : blocks.map(({ fix }) => fix)]
  }

  if (preflightNeededFor.length > 0) {
    const [, changes] = await take(
      'preflight',
      { url, method: 'OPTIONS', headers: preflightHeaders(page) },
      checkPreflight,
    )
    if (changes.length > 0) return end('blocked', changes)
  }
  const headers = [['origin', page.origin] as const, ...page.headers]
  const [answer, changes] = await take('request', { url, method: page.method, headers }, checkResponse)
  if (!answer) {
    notes.push(
      `The ${page.method} was not sent, as it could change data. Its response needs CORS headers too: --send checks that.`,
    )
    return end(preflightNeededFor.length > 0 ? 'preflight-passed' : 'unknown')
  }
  if (changes.length > 0) return end('blocked', changes)
  const { status = 200 } = answer
  const location = status >= 300 && status < 400 ? headerValue(answer.headers, 'location') : undefined
  if (!location) return end('allowed', [], readableHeaders(page, { status, headers: answer.headers }))
  notes.push(`The browser goes on to ${location}, where CORS is checked again. Explain that URL too.`)
  return end('redirected')
}
