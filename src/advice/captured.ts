// Works back from a request that a browser's developer tools captured to the `fetch` call that made it. A capture mixes
// the page's headers with the browser's, and does not record the credentials mode.
import { TOKEN } from '../cors/headers.js'
import { parseOrigin } from '../cors/origin.js'
import { CLIENT_HINTS, FORBIDDEN_HEADER, isSafelisted, type PageRequest, splitList } from './browser.js'

export interface CapturedRequest {
  readonly method: string
  /** Names are in lower case. */
  readonly headers: PageRequest['headers']
}

/** The page's request, as far as a capture shows it. */
export interface PageCall extends Omit<PageRequest, 'origin'> {
  /** False means that the capture does not show it: a page may ask for cookies and have none. */
  readonly credentials: boolean
  /** Cache headers that were left out as the browser's own, though a page can set the same ones. */
  readonly cacheHeaders: readonly string[]
}

/** Browsers add these after the CORS checks. Older Chromium also copies HTTP/2's pseudo-headers, without their colon. */
const BROWSER_HEADER =
  /^(:.*|authority|method|path|scheme|user-agent|priority|upgrade-insecure-requests|alt-used|purpose|early-data|service-worker|available-dictionary|dictionary-id|attribution-reporting-.*|x-client-data|x-browser-(channel|copyright|validation|year)|access-control-request-private-network)$/

/** The likeliest values of headers that are known only by name. */
export const USUAL_VALUES = new Map([
  ['content-type', 'application/json'],
  ['range', 'bytes=0-'],
])

export const usualValue = (name: string): string => USUAL_VALUES.get(name) ?? '1'

export function valueIn({ headers }: CapturedRequest, lowerCaseName: string): string | undefined {
  return headers.find(([name]) => name === lowerCaseName)?.[1]
}

/** The origin of a page, given as an origin or as the page's URL. */
export function originOf(value = ''): string | undefined {
  const origin = /^https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value).origin : value.replace(/\/$/, '')
  return origin === 'null' || parseOrigin(origin) ? origin : undefined
}

/** Chromium shows no Origin on a request that its preflight stopped. */
export function capturedOrigin(request: CapturedRequest): string | undefined {
  // Only the start of a Referer is its origin, whatever its scheme.
  const referer = /^[^/]*\/\/[^/?#]*/.exec(valueIn(request, 'referer') ?? '')?.[0]
  return originOf(valueIn(request, 'origin')) ?? originOf(referer)
}

/** The method that a preflight announces. Undefined for any other request. */
export function announcedMethod(request: CapturedRequest): string | undefined {
  const method = request.method === 'OPTIONS' ? valueIn(request, 'access-control-request-method') : undefined
  return method && TOKEN.test(method) ? method : undefined
}

/** A preflight stands for the request that it announces. */
export function pageCallOf(request: CapturedRequest): PageCall {
  const method = announcedMethod(request)
  if (method) {
    const names = splitList(valueIn(request, 'access-control-request-headers')?.toLowerCase() ?? '')
    const announced = names.filter((name) => TOKEN.test(name))
    const headers = announced.filter((name) => !isBrowsers(name)).map((name) => [name, usualValue(name)] as const)
    return { method, headers, announced, credentials: false, cacheHeaders: [] }
  }
  const cacheHeaders = browserCacheHeaders(request)
  // The browser's own Accept and Accept-Language can be longer than a page's may be. A script's request is "empty".
  const fromScript = (valueIn(request, 'sec-fetch-dest') ?? 'empty') === 'empty'
  const isDefault = (name: string, value: string): boolean =>
    name === 'accept'
      ? value === '*/*' || !fromScript
      : name === 'accept-language' && splitList(value).every((language) => isSafelisted(name, language))
  return {
    method: request.method,
    headers: request.headers.filter(
      ([name, value]) => !isBrowsers(name) && !cacheHeaders.includes(name) && !isDefault(name, value),
    ),
    // Browsers send Sec-Fetch-Storage-Access only where the credentials mode is "include".
    credentials: request.headers.some(([name]) => name === 'cookie' || name === 'sec-fetch-storage-access'),
    cacheHeaders,
  }
}

function isBrowsers(name: string): boolean {
  return FORBIDDEN_HEADER.test(name) || BROWSER_HEADER.test(name) || CLIENT_HINTS.includes(name)
}

/** The headers that Fetch's "HTTP-network-or-cache fetch" adds for a reload, for "Disable cache" and to revalidate. */
function browserCacheHeaders(request: CapturedRequest): string[] {
  // Chromium adds them together with Origin. Without that, it shows the headers from before the network.
  if (valueIn(request, 'origin') === undefined) return []
  const control = valueIn(request, 'cache-control')
  const bypasses = control === 'no-cache' && valueIn(request, 'pragma') === 'no-cache'
  const validators = /^(GET|HEAD)$/.test(request.method) ? ['if-none-match', 'if-modified-since', 'if-range'] : []
  return [
    ...(bypasses ? ['cache-control', 'pragma'] : control === 'max-age=0' ? ['cache-control'] : []),
    ...validators.filter((name) => valueIn(request, name) !== undefined),
  ]
}
