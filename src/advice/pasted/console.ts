// Finds the CORS errors in text that was copied from a browser's console. A message never shows the whole request, so
// nothing is sent, and the verdict is always the browser's own: blocked.
import { TOKEN } from '../../cors/headers.js'
import { quote } from '../../text/quote.js'
import { originOf, usualValue } from '../captured.js'
import type { Ask, Explanation } from '../explain/explanation.js'
import { changesInFiles, type FileChanges } from '../explain/from-files.js'
import { likelyCause } from '../likely-cause.js'
import { redactedUrl, redactedValue } from '../redact.js'
import { type BrowserName, type Meaning, MESSAGES } from './console-messages.js'

export interface ConsoleMessage extends Meaning {
  readonly browser: BrowserName
  readonly url: URL | undefined
  readonly origin: string | undefined
  readonly status: number | undefined
  /** The call was redirected to `url`. */
  readonly redirected: boolean
}

/** One error, ready to print. What the message does not show is null. */
export interface ConsoleError {
  readonly browser: BrowserName
  readonly url: string | null
  readonly origin: string | null
  readonly step: 'preflight' | null
  readonly blockedBecause: readonly string[]
  readonly changes: readonly string[]
  readonly notes: readonly string[]
}

export interface ConsoleExplanation extends Omit<Explanation, 'url' | 'origin'>, Pick<ConsoleError, 'url' | 'origin'> {
  readonly errors: readonly ConsoleError[]
}

/** Where a message begins. Safari's have no common opening. */
const START =
  /Access to [\w ]{1,30} at '|Mixed Content: |Cross-Origin Request Blocked: |Blocked loading mixed |\[blocked\] |Cross-origin redirection to |(?<!policy: )(?:Origin \S+ is not allowed|(?:Method|Request header field) \S+ is not allowed by [\w-]+(?![\w-]| in preflight)|Preflight response is not|Cannot use wildcard|Credentials flag is|Access-Control-Allow-Origin cannot|Header Access-Control-Allow-\w+ has|Cross origin requests are only supported for HTTP)/g

const BROWSERS = ['Chromium', 'Firefox', 'Safari'] as const

const ANY_REASON: Record<BrowserName, RegExp> = {
  Chromium: /blocked by CORS policy/,
  Firefox: /Cross-Origin Request Blocked/,
  Safari: /due to access control checks|denied by Cross-Origin Resource Sharing policy/,
}
const URL_IN: Record<BrowserName, RegExp> = {
  Chromium: /(?:^Access to [\w ]+ at|requested an insecure [\w ]+) '(\S+)'/,
  Firefox: /(?:remote resource at '?|mixed active content ")(\S+?)(?:'?\. \(|")/,
  Safari: /(?:redirection to|insecure content from|cannot load) (\S+?)\.?(?: |$)/,
}
const ORIGIN_IN = /from origin '([^']+)'|The page at '?([^\s']+)|Origin (\S+) is not allowed/

/** Far longer than any message, even with a long query. It bounds the patterns' work on other text. */
const MAX_MESSAGE_LENGTH = 20_000

const UNKNOWN_REASON: Meaning = {
  cause: 'the message does not give a reason that is known here',
  fixes: ['paste the line before it too, if the browser wrote one'],
}

/** `givenOrigin` stands in where a message has none, as Firefox's never do. */
export function consoleMessagesIn(pasted: string, givenOrigin?: string): ConsoleMessage[] {
  // Mail and chat wrap lines and curl quotes. Firefox's own quotes are curly.
  const text = pasted.replace(/\s+/g, ' ').replace(/[‘’]/g, "'").replace(/[“”]/g, '"')
  const starts = [...new Set([0, ...Array.from(text.matchAll(START), ({ index }) => index)])]
  const parts = starts.map((start, i) => text.slice(start, starts[i + 1]).slice(0, MAX_MESSAGE_LENGTH))
  const messages = parts.flatMap((part) => messageIn(part, givenOrigin) ?? unknownMessageIn(part, givenOrigin) ?? [])
  // Safari writes a reason, a line with only the URL, and the reason again. One error is made of the three.
  const explained = messages.filter(({ cause }) => cause !== UNKNOWN_REASON.cause)
  const located = new Set(explained.filter(({ url }) => url).map(({ cause }) => cause))
  const [firstUrl] = messages.flatMap(({ browser, url }) => (browser === 'Safari' && url ? url : []))
  return messages.flatMap((message) => {
    if (message.browser !== 'Safari') return message
    if (message.cause === UNKNOWN_REASON.cause) return explained.length > 0 ? [] : message
    if (message.url) return message
    return located.has(message.cause) ? [] : { ...message, url: explained.length === 1 ? firstUrl : undefined }
  })
}

function unknownMessageIn(text: string, givenOrigin: string | undefined): ConsoleMessage | undefined {
  const browser = BROWSERS.find((name) => ANY_REASON[name].test(text))
  return browser && { ...UNKNOWN_REASON, ...factsIn(text, browser, givenOrigin) }
}

function messageIn(text: string, givenOrigin: string | undefined): ConsoleMessage | undefined {
  for (const { patterns, meaning } of MESSAGES) {
    for (const browser of BROWSERS) {
      const found = patterns[browser]?.exec(text)
      if (!found) continue
      const facts = factsIn(text, browser, givenOrigin)
      const named = quote(redactedValue(found[1] ?? '')).slice(1, -1)
      // Chromium names the page's origin, though a redirect to another origin makes the browser send null.
      const from = /\(redirected from '(\S+)'\)/.exec(text)?.[1]
      const sendsNull = from && ![facts.origin, facts.url?.origin].includes(originOf(from))
      const meant = meaning(named, facts.origin ?? "<the page's origin>")
      return {
        ...meant,
        ...facts,
        ...(/Response to preflight request/.test(text) && { preflight: true }),
        ...(sendsNull && {
          fixes: [
            'if this URL is a sign-in page, the user has no session: have the API answer a fetch with 401, not a redirect',
            'otherwise call this URL directly from the page: after the redirect, the browser sends Origin: null',
            ...meant.fixes,
          ],
        }),
      }
    }
  }
  return undefined
}

function factsIn(
  text: string,
  browser: BrowserName,
  givenOrigin: string | undefined,
): Omit<ConsoleMessage, keyof Meaning> {
  const url = URL_IN[browser].exec(text)?.[1] ?? ''
  const status = /Status code: (\d{3})\b/.exec(text)?.[1]
  return {
    browser,
    url: /^https?:\/\//i.test(url) && URL.canParse(url) ? new URL(url) : undefined,
    origin: givenOrigin ?? originOf(ORIGIN_IN.exec(text)?.slice(1).find(Boolean)),
    status: status ? Number(status) : undefined,
    redirected: /\(redirected from '|Cross-origin redirection to /.test(text),
  }
}

/** `files` answers from manifests. Repeats of an error are given once. */
export async function explainConsole(
  messages: readonly ConsoleMessage[],
  files: Ask | undefined,
): Promise<ConsoleExplanation> {
  const distinct = new Map<string, ConsoleError>()
  for (const message of messages) {
    const error = await errorOf(message, files)
    distinct.set(JSON.stringify(error), error)
  }
  const errors = [...distinct.values()]
  return {
    verdict: 'blocked',
    url: errors[0]?.url ?? null,
    origin: errors[0]?.origin ?? null,
    preflightNeededFor: [],
    steps: [],
    readableHeaders: [],
    changes: [...new Set(errors.flatMap(({ changes }) => changes))],
    notes: [
      "A console error gives only the first fault, and not the request's method and headers. To check the whole request, use Copy as cURL in the Network panel, and paste that.",
    ],
    errors,
  }
}

async function errorOf(message: ConsoleMessage, files: Ask | undefined): Promise<ConsoleError> {
  const { browser, url, origin, status, preflight = false, cause, fixes } = message
  // The URL only matters to the likely cause of a redirect, and no message has the Location.
  const likely = status
    ? likelyCause(url ?? new URL('http://localhost'), preflight, { status, headers: [] })
    : undefined
  const inFiles = files && message.ofPolicy && !message.redirected ? await lookUp(message, files) : undefined
  // No change to a policy mends a failing server, so that fix stays.
  const isMended = inFiles?.accountsForCause && (status ?? 0) < 500
  return {
    browser,
    url: url ? redactedUrl(url) : null,
    origin: origin ?? null,
    step: preflight ? 'preflight' : null,
    blockedBecause: likely ? [likely.cause, cause] : [cause],
    changes: [...(isMended ? [] : likely ? [likely.fix] : fixes), ...(inFiles?.changes ?? [])],
    notes: inFiles?.notes ?? [],
  }
}

/** Asks the manifests about as much of the request as the message shows. */
async function lookUp(message: ConsoleMessage, files: Ask): Promise<FileChanges> {
  const { url, origin, method, header, cause, credentials = false } = message
  const without = (note: string): FileChanges => ({ accountsForCause: false, changes: [], notes: [note] })
  if (!url) return without('The message has no URL to look up in the files. Paste the next line too.')
  if (!origin) return without("The message has no origin. For the file and line, give the page's with --origin.")
  const announced = header && TOKEN.test(header) ? [header] : []
  const headers = announced.map((name) => [name, usualValue(name)] as const)
  const page = { origin, method: method ?? 'GET', headers, announced, credentials }
  const found = await changesInFiles(url, page, [cause], files)
  const guess = method
    ? []
    : ['The message has no method, so the files were asked about a GET. Another method may match another rule.']
  return { ...found, notes: [...found.notes, ...guess] }
}
