// Guesses the real cause of a CORS failure from the status code. A missing CORS header is often only a symptom.
import { headerValue } from '../headers/list.js'
import { quote } from '../text/quote.js'
import type { Block, WireResponse } from './browser.js'
import { redactedUrl, redactedValue } from './redact.js'

/** Puts the likely cause ahead of the checks that a response failed. Its fix then stands in for theirs. */
export function diagnose(
  url: URL,
  isPreflight: boolean,
  response: WireResponse,
  blocks: readonly Block[],
): { causes: string[]; fixes: string[] } {
  const likely = blocks.length > 0 ? likelyCause(url, isPreflight, response) : undefined
  const causes = blocks.map(({ cause }) => cause)
  return likely
    ? { causes: [likely.cause, ...causes.filter((cause) => !cause.startsWith('the status'))], fixes: [likely.fix] }
    : { causes, fixes: blocks.map(({ fix }) => fix) }
}

export function likelyCause(url: URL, isPreflight: boolean, { status, headers }: WireResponse): Block | undefined {
  if (status >= 500) {
    const what =
      status === 502 || status === 503 || status === 504
        ? 'a gateway got no valid response from its backend'
        : 'the server failed'
    return {
      cause: `the status is ${status}: ${what}, and the browser reports that as a CORS error`,
      fix: `fix the cause of the ${status} first; the CORS headers may be correct`,
    }
  }
  const location = headerValue(headers, 'location')
  if (isPreflight && status >= 300 && status < 400 && location && URL.canParse(location, url.href)) {
    const target = new URL(location, url)
    const why =
      target.pathname === `${url.pathname}/`
        ? 'to add a slash'
        : `${target.pathname}/` === url.pathname
          ? 'to drop a slash'
          : `to ${quote(redactedValue(location))}`
    const samePlace = target.pathname.replace(/\/$/, '') === url.pathname.replace(/\/$/, '')
    const fix = samePlace
      ? `in the page, call ${redactedUrl(target)}`
      : 'answer the OPTIONS request with 204, ahead of any redirect or sign-in'
    return { cause: `the preflight is redirected ${why}, and a preflight follows no redirect`, fix }
  }
  if (isPreflight && (status === 401 || status === 403)) {
    return {
      cause: `the status is ${status}: either the origin is refused, or authentication comes before CORS, and a preflight never has credentials`,
      fix: 'allow the origin, and answer the OPTIONS request with 204 ahead of authentication',
    }
  }
  if (isPreflight && (status === 404 || status === 405))
    return {
      cause: `the status is ${status}: nothing answers OPTIONS at this path`,
      fix: 'check the path, and answer the OPTIONS request with 204',
    }
  const limit = status === 413 || status === 429 || status === 431
  return limit
    ? {
        cause: `the status is ${status}: a limit refused the request`,
        fix: `stay within the limit, and send the CORS headers on the ${status} too`,
      }
    : undefined
}
