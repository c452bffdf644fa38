// Decides from what a HAR file recorded whether the browser blocked a call, and why.
import {
  type Block,
  checkPreflight,
  checkResponse,
  type PageRequest,
  wildcardCoversAuthorization,
  type WireResponse,
} from '../browser.js'
import { valueIn } from '../captured.js'
import { diagnose } from '../likely-cause.js'
import { checkMixedContent, hasBadPort } from '../mixed-content.js'
import { consoleMessagesIn } from '../pasted/console.js'
import { firstHop, nextHop } from '../redirect.js'
import type { HarEntry } from './read.js'

/** It has a request, a preflight, or both. */
export interface Call {
  readonly number: number
  readonly url: URL
  /** `credentials` is true only if the entry shows them. */
  readonly page: PageRequest
  readonly request: HarEntry | undefined
  readonly preflight: HarEntry | undefined
}

export interface Judgement {
  /** `failed` is for a cause other than CORS. `preflight-passed` is for a preflight whose request is not in the file. */
  readonly verdict: 'allowed' | 'blocked' | 'failed' | 'preflight-passed' | 'unknown'
  /** Where it was blocked, if the file shows that. */
  readonly step: 'preflight' | 'request' | null
  /** Null if the file does not show it. */
  readonly credentials: true | null
  readonly blockedBecause: readonly string[]
  readonly changes: readonly string[]
  readonly notes: readonly string[]
}

export const NOT_RECORDED = 'the file records that the request failed, but not its preflight or its response'

/** Chromium's error for every CORS failure, and for few others. */
const CORS_ERROR = /^net::ERR_FAILED\b|access control checks/

const CREDENTIALS_INFERRED = 'Credentials were on: the browser refused a response that passes without them.'
const CREDENTIALS_OR_REDIRECT = "Credentials were on, unless the page refused the redirect with redirect: 'error'."
const NOT_CHECKED =
  'The response fails CORS, but the browser recorded no error: the mode was no-cors, or its checks were switched off.'
const IF_CREDENTIALS = 'It is blocked if the page asked for credentials, which the file does not show.'

/** A recording shows what browsers do, and they let `*` cover Authorization. */
export function checkRecordedPreflight(page: PageRequest, response: WireResponse): Block[] {
  const more = wildcardCoversAuthorization(page, response) ? ['access-control-allow-headers', 'authorization'] : []
  return checkPreflight(page, { ...response, headers: [...response.headers, ...more] })
}

export function judge(call: Call): Judgement {
  const { url, page, request, preflight } = call
  const plain = {
    step: null,
    credentials: page.credentials || null,
    blockedBecause: [],
    changes: [],
    notes: [],
  } as const
  const response = request?.response
  const error = request?.error ?? (preflight?.response ? undefined : preflight?.error)
  // The last response that the browser saw for this call.
  const [step, last] = response ? (['request', response] as const) : (['preflight', preflight?.response] as const)
  if (!last) return { ...plain, ...withoutResponse(call, error) }
  if (request?.isIndirect && !error) return { ...plain, verdict: 'allowed' }

  const check = (credentials: boolean): Block[] =>
    (response ? checkResponse : checkRecordedPreflight)({ ...page, credentials }, last)
  const blocked = (blocks: readonly Block[]): Judgement => {
    const { causes, fixes } = diagnose(url, !response, last, blocks)
    return { ...plain, verdict: 'blocked', step, blockedBecause: causes, changes: fixes }
  }
  const blocks = check(page.credentials)
  if (blocks.length > 0 && response && request?.recordsErrors && !error)
    return { ...plain, verdict: 'unknown', notes: [NOT_CHECKED] }
  if (blocks.length > 0) return blocked(blocks)
  const next = response && nextHop(firstHop(url, page), response)
  if (next && 'cause' in next) return blocked([next])

  const ifCredentials = check(true)
  // Chromium shows an Origin only on a request that it sent, and then the preflight is not to blame.
  const isRefused = CORS_ERROR.test(error ?? '') && (response || !request || !valueIn(request, 'origin'))
  if (ifCredentials.length > 0 && isRefused)
    return {
      ...blocked(ifCredentials),
      credentials: true,
      notes: [next ? CREDENTIALS_OR_REDIRECT : CREDENTIALS_INFERRED],
    }
  const notes = ifCredentials.length > 0 && !error && !request?.recordsErrors ? [IF_CREDENTIALS] : []
  if (!request) return { ...plain, verdict: 'preflight-passed', notes }
  if (!response) return { ...plain, ...withoutResponse(call, error), ...(notes.length > 0 && { notes }) }
  // Chromium also says "aborted" of a response whose body the page did not read.
  if (!error || error === 'net::ERR_ABORTED') return { ...plain, verdict: 'allowed', notes }
  return { ...plain, verdict: 'failed', notes: [`The response passes CORS, and then failed${named(error)}.`] }
}

function withoutResponse(
  { url, page, preflight }: Call,
  error: string | undefined,
): Partial<Judgement> & Pick<Judgement, 'verdict'> {
  const [mixed] = checkMixedContent(page.origin, url).blocks
  if (mixed) return { verdict: 'blocked', blockedBecause: [mixed.cause], changes: [mixed.fix] }
  if (hasBadPort(url))
    return {
      verdict: 'blocked',
      blockedBecause: [`browsers never call port ${url.port}`],
      changes: ['use another port'],
    }
  if (!error) return { verdict: 'unknown', notes: ['The file records neither a response nor an error.'] }
  if (CORS_ERROR.test(error)) {
    const cause = preflight?.response ? 'the preflight passed, and the file does not record the response' : NOT_RECORDED
    return { verdict: 'blocked', blockedBecause: [cause] }
  }
  // Safari's export has the console's message as the error.
  const [message] = consoleMessagesIn(error, page.origin)
  if (!message) return { verdict: 'failed', notes: [`No response arrived${named(error)}.`] }
  const { preflight: atPreflight, credentials, cause, fixes } = message
  return {
    verdict: 'blocked',
    blockedBecause: [cause],
    changes: fixes,
    ...(atPreflight && { step: 'preflight' }),
    ...(credentials && { credentials }),
  }
}

/** Only an error's code is printed. Free text may hold a URL with its query. */
function named(error: string): string {
  const code = /^(net::ERR|NS_ERROR)_[A-Z\d_]{1,60}/.exec(error)?.[0]
  return code ? ` (${code})` : ''
}
