// Reads a HAR file one entry at a time, and keeps only what CORS needs. Bodies are most of a file, and are dropped at
// once. No message quotes the file, which holds cookies and tokens.
import { JSONParser } from '@streamparser/json'
import { TOKEN } from '../../cors/headers.js'
import { normalizeMethod } from '../../cors/policy.js'
import { isMapping } from '../../resources/parse.js'
import { decodeChunks } from '../../sources/files/decode.js'
import { mebibytes } from '../../sources/files/limits.js'
import { trimWhitespace, type WireResponse } from '../browser.js'
import type { CapturedRequest } from '../captured.js'

/** Ten times a large real file. */
export const MAX_HAR_BYTES = 2 ** 30

export const TOO_LARGE = `is over the limit of ${mebibytes(MAX_HAR_BYTES)}; clear the Network panel, make the failing calls again, and export those`

export interface HarEntry extends CapturedRequest {
  /** The entry's place in the file, from 1. */
  readonly number: number
  /** In milliseconds. */
  readonly startedAt: number
  /** Without the user name, the password and the fragment. */
  readonly url: string
  /** Undefined if none was recorded: the status is 0, or in Playwright's export -1. */
  readonly response: WireResponse | undefined
  /** Why the browser gave up. Firefox's export never says. */
  readonly error: string | undefined
  /** The export has a field for errors, so a request without one succeeded. */
  readonly recordsErrors: boolean
  /** The browser checked other headers than those recorded: a cache's, or a service worker's. */
  readonly isIndirect: boolean
  readonly resourceType: string | undefined
  readonly page: string | undefined
}

export interface Har {
  /** The entries for http and https URLs. */
  readonly entries: readonly HarEntry[]
  readonly total: number
  /** How many entries have no valid request. */
  readonly malformed: number
  /** The title of each page by its id. Browsers put the page's URL there. */
  readonly titles: ReadonlyMap<string, string>
}

const NOT_HAR = "is not a HAR file; export one from the Network panel of the browser's developer tools"

/** Rejects with a message that follows the file's name. */
export async function readHar(input: AsyncIterable<Uint8Array>): Promise<Har> {
  const entries: HarEntry[] = []
  const titles = new Map<string, string>()
  const seen = { total: 0, malformed: 0, hasEntries: false, hasText: false }
  // The buffer keeps a long body from being built one character at a time.
  const parser = new JSONParser({
    paths: ['$.log.pages.*', '$.log.entries.*', '$.log.entries'],
    keepStack: false,
    stringBufferSize: 64 * 1024,
  })
  parser.onValue = ({ value, key, stack }) => {
    if (stack.length === 2) return void (seen.hasEntries = key === 'entries' && Array.isArray(value))
    const fields = fieldsOf(value)
    if (stack.at(-1)?.key === 'pages') return void titles.set(textOf(fields.id) ?? '', textOf(fields.title) ?? '')
    const entry = entryOf(fields, ++seen.total)
    if (entry === 'malformed') seen.malformed++
    else if (entry) entries.push(entry)
  }

  for await (const chunk of decodeChunks(bounded(input))) {
    // A byte-order mark may be doubled. `copy` on Windows ends a file with Ctrl-Z, and a crash leaves zeros.
    const text = seen.hasText ? chunk : chunk.trimStart()
    if (!seen.hasText && text && !text.startsWith('{')) throw new Error(NOT_HAR)
    seen.hasText ||= text !== ''
    try {
      parser.write(withoutPadding(text))
    } catch {
      throw new Error(
        parser.isEnded
          ? 'has more text after its JSON; give one HAR file at a time'
          : `is not valid JSON, after ${seen.total} whole entries; export it again`,
      )
    }
  }
  if (!seen.hasText) throw new Error('is empty; export it again')
  if (!parser.isEnded) throw new Error(`is cut short, after ${seen.total} whole entries; export or copy it again`)
  if (!seen.hasEntries || (seen.total > 0 && seen.malformed === seen.total)) throw new Error(NOT_HAR)
  return { entries, total: seen.total, malformed: seen.malformed, titles }
}

function withoutPadding(text: string): string {
  let end = text.length
  while (text[end - 1] === '\0' || text[end - 1] === '\x1A') end--
  return text.slice(0, end)
}

async function* bounded(input: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let bytes = 0
  for await (const chunk of input) {
    const [a, b] = bytes === 0 ? chunk : []
    if ((a === 0x1f && b === 0x8b) || (a === 0x50 && b === 0x4b))
      throw new Error('is compressed; unpack it, and give the .har file')
    if ((bytes += chunk.length) > MAX_HAR_BYTES) throw new Error(TOO_LARGE)
    yield chunk
  }
}

const fieldsOf = (value: unknown): Record<string, unknown> => (isMapping(value) ? value : {})
const textOf = (value: unknown): string | undefined => (typeof value === 'string' && value ? value : undefined)

/** Undefined for another scheme, such as data: or wss:. */
function entryOf(entry: Record<string, unknown>, number: number): HarEntry | 'malformed' | undefined {
  const [request, response] = [fieldsOf(entry.request), fieldsOf(entry.response)]
  const [method = '', url] = [textOf(request.method), textOf(request.url)]
  if (url && /^(?!https?:)[a-z][\w+.-]*:/i.test(url)) return undefined
  if (!url || !URL.canParse(url) || !TOKEN.test(method) || !Array.isArray(request.headers)) return 'malformed'
  const status = Number(response.status)
  const hasCookies = Array.isArray(request.cookies) && request.cookies.length > 0
  const headers = headersIn(request.headers).map(([name, value]) => [name, name === 'cookie' ? '' : value] as const)
  return {
    number,
    startedAt: Date.parse(textOf(entry.startedDateTime) ?? '') || number,
    method: normalizeMethod(method),
    url: Object.assign(new URL(url), { username: '', password: '', hash: '' }).href,
    headers: hasCookies ? [...headers, ['cookie', '']] : headers,
    response:
      status >= 100
        ? { status, headers: headersIn(response.headers).flatMap((pair) => (CHECKED.test(pair[0]) ? pair : [])) }
        : undefined,
    // Older releases of Playwright record only the status.
    error: textOf(response._error) ?? textOf(response._failureText) ?? (status < 0 ? 'net::ERR_FAILED' : undefined),
    recordsErrors: '_error' in response || '_frameref' in entry || '_monotonicTime' in entry,
    isIndirect: status === 304 || response._fetchedViaServiceWorker === true || entry._fromCache !== undefined,
    resourceType: textOf(entry._resourceType),
    page: textOf(entry.pageref),
  }
}

/** The response headers that a browser's checks read. */
const CHECKED = /^(access-control-|location$)/

/** Names come out in lower case. Some exports join a header's repeats with line ends. */
function headersIn(list: unknown): [string, string][] {
  return (Array.isArray(list) ? list.map(fieldsOf) : []).flatMap(({ name, value }) =>
    typeof name === 'string' && TOKEN.test(name) && /^(string|number|boolean)$/.test(typeof value)
      ? String(value)
          .split('\n')
          .map((line): [string, string] => [name.toLowerCase(), trimWhitespace(line)])
      : [],
  )
}
