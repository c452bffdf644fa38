// What a browser does with a redirect: Fetch's "HTTP-redirect fetch".
import { forEachHeader, hasName } from '../headers/list.js'
import { isSameOrigin } from '../cors/origin.js'
import { quote } from '../text/quote.js'
import type { Block, PageRequest, WireResponse } from './browser.js'
import { redactedValue } from './redact.js'

/** One request in a redirect chain. */
export interface Hop {
  readonly url: URL
  /** The page's request, after earlier redirects have changed its origin, method and headers. */
  readonly page: PageRequest
  /** CORS applies, because this request or an earlier one in the chain was cross-origin. */
  readonly cors: boolean
  readonly redirects: number
}

const REDIRECTS = [301, 302, 303, 307, 308]
const MAX_REDIRECTS = 20
const REQUEST_BODY_HEADERS = ['content-encoding', 'content-language', 'content-location', 'content-type']

export function firstHop(url: URL, page: PageRequest): Hop {
  return { url, page, cors: !isSameOrigin(page.origin, url.origin), redirects: 0 }
}

/** Returns the next request, or why the browser stops. Undefined if the response is not a redirect. */
export function nextHop(
  { url, page, cors, redirects }: Hop,
  { status, headers }: WireResponse,
): Hop | Block | undefined {
  const locations = new Set<string>()
  forEachHeader(headers, (name, value) => void (hasName(name, 'location') && locations.add(value)))
  if (locations.size > 1) return { cause: 'there are several Location headers', fix: 'send one Location' }
  const [location] = locations
  if (!REDIRECTS.includes(status) || !location) return undefined
  // Node decodes header values as Latin-1, but a browser decodes Location as UTF-8.
  const text = Buffer.from(location, 'latin1').toString()
  const target = URL.canParse(text, url.href) ? new URL(text, url) : undefined
  if (!target || !/^https?:$/.test(target.protocol))
    return {
      cause: `the Location ${quote(redactedValue(location))} is no http or https URL`,
      fix: 'redirect to an https:// URL',
    }
  if (redirects >= MAX_REDIRECTS)
    return { cause: `it has followed ${MAX_REDIRECTS} redirects`, fix: 'end the loop of redirects' }
  const staysCors = cors || !isSameOrigin(page.origin, target.origin)
  if (target.username || target.password)
    return { cause: 'the Location has a user name or a password', fix: 'take them out of the Location' }

  const moves = target.origin !== url.origin
  const becomesGet = status === 303 ? !/^(GET|HEAD)$/.test(page.method) : status < 303 && page.method === 'POST'
  const isDropped = (name: string): boolean =>
    (becomesGet && REQUEST_BODY_HEADERS.includes(name)) || (moves && name === 'authorization')
  const next = {
    origin: moves && !isSameOrigin(page.origin, url.origin) ? 'null' : page.origin,
    method: becomesGet ? 'GET' : page.method,
    headers: page.headers.filter(([name]) => !isDropped(name)),
    credentials: page.credentials,
    announced: page.announced?.filter((name) => !isDropped(name)),
  }
  return { url: target, page: next, cors: staysCors, redirects: redirects + 1 }
}
