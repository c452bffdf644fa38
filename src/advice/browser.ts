// A model of the browser's side of CORS, following the Fetch standard: what it sends, and how it checks the responses.
import { ALWAYS_READABLE } from '../cors/grant.js'
import { TOKEN } from '../cors/headers.js'
import { type HeaderList, headerValue } from '../headers/list.js'
import { SAFELISTED_METHODS, WILDCARD } from '../cors/policy.js'
import { quote } from '../text/quote.js'
import { redactedValue } from './redact.js'

/** The request that a page passes to `fetch`. */
export interface PageRequest {
  readonly origin: string
  readonly method: string
  /** Name and value pairs. Names are in lower case. */
  readonly headers: readonly (readonly [string, string])[]
  readonly credentials: boolean
  /** The header names that a captured preflight announced. They need a preflight, whatever their values were. */
  readonly announced?: readonly string[] | undefined
}

export interface WireResponse {
  readonly status: number
  readonly headers: HeaderList
}

/** Why a browser blocks a request, and the change that would unblock it. */
export interface Block {
  readonly cause: string
  readonly fix: string
}

export const FORBIDDEN_HEADER =
  /^(accept-(charset|encoding)|access-control-request-(headers|method)|connection|content-length|cookie2?|date|dnt|expect|host|keep-alive|origin|referer|set-cookie|te|trailer|transfer-encoding|upgrade|via|proxy-.*|sec-.*)$/
const SIMPLE_TYPES = /^[ \t]*(application\/x-www-form-urlencoded|multipart\/form-data|text\/plain)[ \t]*(;|$)/i
const UNSAFE_BYTE = /[^\t -~\x80-\xff]|["():<>?@[\\\]{}]/
const MAX_SAFELISTED_VALUE = 128

/** HTTP's whitespace is space and tab. `String.trim` also takes a form feed and a no-break space, which browsers keep. */
export const trimWhitespace = (text: string): string => /[^ \t](?:.*[^ \t])?/s.exec(text)?.[0] ?? ''

/** The items of a comma-separated header value, without the empty ones. */
export const splitList = (value: string): string[] => value.split(',').map(trimWhitespace).filter(Boolean)

export const isForbiddenMethod = (method: string): boolean => /^(connect|trace|track)$/i.test(method)

const METHOD_OVERRIDE = /^x-(http-method(-override)?|method-override)$/

/** Client hint headers. The standard requires a preflight for them, but Chromium may send none. */
export const CLIENT_HINTS = ['device-memory', 'downlink', 'dpr', 'ect', 'rtt', 'save-data', 'viewport-width', 'width']

/** The request without the headers that a browser drops, and with repeated ones joined. */
export function asSent(written: PageRequest): { page: PageRequest; notes: string[] } {
  const headers = new Map<string, string>()
  const notes: string[] = []
  for (const [name, value] of written.headers) {
    if (FORBIDDEN_HEADER.test(name) || (METHOD_OVERRIDE.test(name) && splitList(value).some(isForbiddenMethod))) {
      notes.push(
        `A page cannot set ${name}, so it is left out.${name === 'cookie' ? ' For cookies, use --credentials.' : ''}`,
      )
    } else if (name === 'user-agent') {
      notes.push(
        'Browsers differ. Chromium drops a User-Agent that the page sets, so it is left out. Firefox and WebKit send it, as the standard says, and it then needs a preflight.',
      )
    } else {
      if (headers.has(name))
        notes.push(
          `Browsers differ. Firefox judges each value of a repeated ${name} by itself, and the others join them first.`,
        )
      headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value)
    }
    if (CLIENT_HINTS.includes(name))
      notes.push(`Browsers differ. By the standard ${name} needs a preflight, and Chromium may send none for it.`)
  }
  return { page: { ...written, headers: [...headers] }, notes }
}

/** Whether only `*` allows the request's Authorization header. The standard blocks that, and browsers do not. */
export function wildcardCoversAuthorization(request: PageRequest, { headers }: WireResponse): boolean {
  const listed = listIn(headers, 'access-control-allow-headers')?.map((name) => name.toLowerCase()) ?? []
  const reliesOnWildcard = !request.credentials && listed.includes(WILDCARD) && !listed.includes('authorization')
  return reliesOnWildcard && unsafeHeaderNames(request).includes('authorization')
}

/** Notes on where a real browser treats this preflight response differently from the standard. */
export function browserDifferences(request: PageRequest, response: WireResponse): string[] {
  return wildcardCoversAuthorization(request, response)
    ? [
        'Browsers differ from the standard here. Chromium, Firefox and WebKit still let * cover Authorization, and the first two have announced that they will stop.',
      ]
    : []
}

/** PATCH is the only standard method that a browser does not upper-case, and servers do not recognize `patch`. */
export const intendedMethod = (method: string): string => (/^patch$/i.test(method) ? 'PATCH' : method)

export const methodCaseFix = (method: string): string => `in the page, write the method as ${method}`

export function isSafelisted(name: string, value: string): boolean {
  if (value.length > MAX_SAFELISTED_VALUE) return false
  if (name === 'accept') return !UNSAFE_BYTE.test(value)
  if (name === 'content-type') return !UNSAFE_BYTE.test(value) && SIMPLE_TYPES.test(value)
  if (name === 'range') {
    const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(value) ?? []
    return first !== undefined && (!last || BigInt(first) <= BigInt(last))
  }
  return (name === 'accept-language' || name === 'content-language') && /^[\dA-Za-z *,.;=-]*$/.test(value)
}

export const isLoopback = (host: string): boolean => /^(?:(?:.+\.)?localhost|127(?:\.[\d*]+){3}|\[::1\])$/.test(host)

/** The header names that go in Access-Control-Request-Headers: Fetch's "CORS-unsafe request-header names". */
export function unsafeHeaderNames({ headers, announced = [] }: PageRequest): string[] {
  const unsafe = headers.filter(([name, value]) => !isSafelisted(name, value)).map(([name]) => name)
  return [...new Set([...unsafe, ...announced])].sort()
}

/** The reasons why this request needs a preflight. Empty for a simple request. */
export function preflightCauses(request: PageRequest): string[] {
  const method = SAFELISTED_METHODS.includes(request.method) ? [] : [`the method ${request.method}`]
  return [...method, ...unsafeHeaderNames(request).map((name) => `the header ${name}`)]
}

export function preflightHeaders(request: PageRequest): [string, string][] {
  const names = unsafeHeaderNames(request).join(',')
  const headers: [string, string][] = [
    ['origin', request.origin],
    ['access-control-request-method', request.method],
  ]
  return names === '' ? headers : [...headers, ['access-control-request-headers', names]]
}

/** Fetch's "CORS check". Both the preflight's response and the actual response must pass it. */
export function checkResponse({ origin, credentials }: PageRequest, { headers }: WireResponse): Block[] {
  const allowed = headerValue(headers, 'access-control-allow-origin')
  const fix = `send Access-Control-Allow-Origin: ${origin}`
  const lacksCredentials = credentials && headerValue(headers, 'access-control-allow-credentials') !== 'true'
  if (allowed === undefined) {
    const whole = lacksCredentials ? `${fix} and Access-Control-Allow-Credentials: true` : fix
    return [{ cause: 'there is no Access-Control-Allow-Origin', fix: whole }]
  }
  // Some servers echo the Referer here, with its query.
  const shown = quote(redactedValue(allowed))
  const blocks: Block[] = []
  if (allowed === WILDCARD) {
    if (credentials)
      blocks.push({ cause: 'Access-Control-Allow-Origin is *, which does not count with credentials', fix })
  } else if (allowed.includes(',')) {
    blocks.push({
      cause: `Access-Control-Allow-Origin has several values, ${shown}`,
      fix: `${fix}, from one layer only`,
    })
  } else if (allowed !== origin) {
    blocks.push({ cause: `Access-Control-Allow-Origin is ${shown}, which is not the page's origin`, fix })
  }
  if (lacksCredentials) {
    const cause = 'the request has credentials, and Access-Control-Allow-Credentials is not "true"'
    blocks.push({ cause, fix: 'send Access-Control-Allow-Credentials: true, once' })
  }
  return blocks
}

/** Parses a header as a comma-separated list of tokens. Undefined if it is malformed. */
function listIn(headers: HeaderList, name: string): string[] | undefined {
  const items = splitList(headerValue(headers, name) ?? '')
  return items.every((item) => TOKEN.test(item)) ? items : undefined
}

export function checkPreflight(request: PageRequest, response: WireResponse): Block[] {
  const { status, headers } = response
  const blocks = checkResponse(request, response)
  if (status < 200 || status > 299) {
    const cause = `the status is ${status}${status < 400 ? ', and a preflight follows no redirect' : ''}`
    blocks.unshift({ cause, fix: 'answer the OPTIONS request with 204, ahead of any redirect or authentication' })
  }
  const demand = (header: string, items: readonly string[], fold: (item: string) => string): void => {
    const listed = listIn(headers, header.toLowerCase())?.map(fold)
    if (!listed)
      return void blocks.push({
        cause: `${header} is not a list of names`,
        fix: `separate the names in ${header} with commas only`,
      })
    const wild = listed.includes(WILDCARD)
    for (const item of items) {
      if (listed.includes(item) || (wild && !request.credentials && item !== 'authorization')) continue
      const meant = header.endsWith('Methods') ? intendedMethod(item) : item
      const steps = [meant !== item && methodCaseFix(meant), !listed.includes(meant) && `add ${meant} to ${header}`]
      const fix = steps.filter(Boolean).join(', and ')
      const why = request.credentials
        ? ', and * does not count with credentials'
        : ', which by the standard * does not cover'
      blocks.push({ cause: `${header} does not have ${item}${wild ? why : ''}`, fix })
    }
  }
  demand('Access-Control-Allow-Methods', SAFELISTED_METHODS.includes(request.method) ? [] : [request.method], String)
  demand('Access-Control-Allow-Headers', unsafeHeaderNames(request), (name) => name.toLowerCase())
  return blocks
}

/** The response headers that the page may read, if the response has them. `*` stands for all but Set-Cookie. */
export function readableHeaders({ credentials }: PageRequest, { headers }: WireResponse): string[] {
  const exposed = listIn(headers, 'access-control-expose-headers')?.map((name) => name.toLowerCase()) ?? []
  if (exposed.includes(WILDCARD) && !credentials) return [WILDCARD]
  return [...new Set([...exposed.filter((name) => !/^(\*|set-cookie2?)$/.test(name)), ...ALWAYS_READABLE])]
}

/** The headers that an API sends for its callers to read, unlike `Date` or `Server`. */
const MEANT_FOR_PAGES =
  /^(x-(?!powered-by$|frame-options$|content-type-options$|xss-protection$).*|content-(disposition|range)|etag|link|location|retry-after|www-authenticate)$/

/** Notes the headers of an allowed response that the page may well want, and cannot read. */
export function unreadableHeaderNotes(request: PageRequest, response: WireResponse): string[] {
  const readable = readableHeaders(request, response)
  const names = new Set(response.headers.filter((_, i) => i % 2 === 0).map((name) => name.toLowerCase()))
  const hidden = [...names].filter((name) => MEANT_FOR_PAGES.test(name) && !readable.includes(name))
  if (hidden.length === 0 || readable.includes(WILDCARD)) return []
  return [`The page cannot read ${hidden.join(', ')}. Name those that it needs in Access-Control-Expose-Headers.`]
}
