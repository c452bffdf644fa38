// Notes on where Firefox and WebKit treat a response differently from Chromium, which `explain` follows. Each was found
// by test/browser/differential.test.js. "WebKitGTK" marks what comes from its network library, which Safari does not use.
import { forEachHeader, hasName } from '../headers/list.js'
import { type Block, preflightCauses, type WireResponse } from './browser.js'
import type { Hop } from './redirect.js'

/** WebKitGTK accepts a head of 60 kB, and refuses one of 70 kB. */
const LARGE_HEAD_BYTES = 64 * 1024

const differ = (...notes: (string | false)[]): string[] =>
  notes.filter((note) => note !== false).map((note) => `Browsers differ. ${note}`)

/** `overflowed` says that the head was too large for Chromium, so that `headers` is empty. */
export function responseDifferences({ status, headers }: WireResponse, overflowed: boolean): string[] {
  const bytes = headers.reduce((sum, text) => sum + text.length + 2, 0)
  return differ(
    overflowed && 'Firefox may accept this response head, as its limit is higher.',
    bytes > LARGE_HEAD_BYTES && 'WebKitGTK may refuse a response head of this size.',
    status === 407 && 'Firefox and WebKit take a 407 as they take any other status.',
  )
}

/** For a request's response, and what Chromium does next. */
export function redirectDifferences(hop: Hop, { headers }: WireResponse, next: Hop | Block | undefined): string[] {
  if (!next) return []
  const locations: string[] = []
  forEachHeader(headers, (name, value) => void (hasName(name, 'location') && locations.push(value)))
  const repeated = locations.length > 1 && 'WebKitGTK joins several Location headers into one URL.'
  if ('cause' in next) {
    const hasPassword = !hop.cors && next.cause.includes('password')
    return differ(repeated, hasPassword && "Firefox and WebKit follow such a Location within the page's own origin.")
  }
  const [before, after] = [preflightCauses(hop.page), preflightCauses(next.page)]
  const dropsAuthorization = before.includes('the header authorization') && !after.includes('the header authorization')
  const becomesGet = next.page.method !== hop.page.method
  return differ(
    repeated,
    next.page.origin !== hop.page.origin &&
      before.length > 0 &&
      "After this redirect, Firefox's preflight still has the page's origin, and only its request has null.",
    next.cors &&
      becomesGet &&
      before.length > 0 &&
      "This redirect makes the request a GET. Firefox and WebKit may still send a preflight for it, and WebKit's still names any Content-Type.",
    next.cors &&
      dropsAuthorization &&
      "This redirect drops Authorization. Firefox and WebKit may still send a preflight, WebKit's still names that header, and Firefox may send it again after a further redirect.",
    next.page.method === 'DELETE' &&
      next.url.origin !== hop.url.origin &&
      'WebKitGTK turns a DELETE into a GET when it is redirected to another origin.',
  )
}
