// Explains a pasted "Copy as cURL". Its cookies and its body are never sent.
import { isForbiddenMethod, type PageRequest } from '../browser.js'
import { announcedMethod, capturedOrigin, pageCallOf, valueIn } from '../captured.js'
import type { Answer, Ask, Explanation } from '../explain/explanation.js'
import { explain } from '../explain/walk.js'
import { redactedUrl } from '../redact.js'
import type { CurlRequest } from './curl.js'

/** What the user's own options say. They win over the pasted text. */
export interface Overrides {
  readonly origin?: string | undefined
  readonly method?: string | undefined
  readonly headers: PageRequest['headers']
  readonly credentials?: boolean | undefined
  readonly follow: boolean
}

const NO_CORS = "in the page, remove mode: 'no-cors', with which no response can be read"

/** `live` says that `ask` sends real requests. */
export async function explainCurl(curl: CurlRequest, given: Overrides, ask: Ask, live: boolean): Promise<Explanation> {
  const mode = valueIn(curl, 'sec-fetch-mode')
  const fromScript = valueIn(curl, 'sec-fetch-dest') === 'empty'
  if (mode === 'navigate' || (mode === 'no-cors' && !fromScript)) {
    const what = mode === 'navigate' ? 'loads a page' : 'is from a tag without crossorigin'
    throw new Error(
      `the pasted request ${what}, so CORS does not apply; copy the request that the console's error names`,
    )
  }
  const origin = given.origin ?? capturedOrigin(curl)
  if (!origin)
    throw new Error("the pasted request has no Origin or Referer; give the page's origin with --origin, before curl")
  const { cacheHeaders, ...call } = pageCallOf(curl)
  const method = given.method ?? call.method
  if (isForbiddenMethod(method)) throw new Error(`a page cannot use the method ${method}`)
  const isGiven = (name: string): boolean => given.headers.some(([other]) => other === name)
  const headers = [...call.headers.filter(([name]) => !isGiven(name)), ...given.headers]

  const follow = given.follow || curl.follow
  const nextAsk = live ? sentOnce(ask) : () => ask
  const run = async (credentials: boolean): Promise<Explanation> => {
    const page = { ...call, origin, method, headers, credentials }
    const result = await explain(curl.url, page, nextAsk(), follow, redactedUrl(curl.url))
    const isOpaque = mode === 'no-cors' && origin !== curl.url.origin
    return isOpaque
      ? { ...result, verdict: 'blocked', readableHeaders: [], changes: [NO_CORS, ...result.changes] }
      : result
  }
  const credentials = given.credentials ?? (call.credentials || undefined)
  const result = credentials === undefined ? eitherWay(await run(false), await run(true)) : await run(credentials)

  const stopsAtRedirect = (result.withoutCredentials ?? result).verdict === 'redirected' && !follow
  const notes = [
    ...(announcedMethod(curl)
      ? [`The pasted request is a preflight, so this is for the ${method} that it announces.`]
      : []),
    ...(live ? notesOnSending(curl, result) : []),
    ...(result.verdict === 'blocked' || isSentByChromium(curl)
      ? []
      : cacheNote(cacheHeaders.filter((name) => !isGiven(name)))),
  ]
  return {
    ...result,
    notes: [...notes, ...result.notes, ...(stopsAtRedirect ? ['To go on, add --follow before curl.'] : [])],
  }
}

/**
 * Lets several walks share their responses. Credentials change no request that is sent, and only make the browser stop
 * sooner, so the nth request of each walk is the same.
 */
function sentOnce(ask: Ask): () => Ask {
  const answers: Promise<Answer | undefined>[] = []
  return () => {
    let next = 0
    return (request, page) => (answers[next++] ??= ask(request, page))
  }
}

/** The result for a request whose credentials mode is not known. */
function eitherWay(withoutCredentials: Explanation, withCredentials: Explanation): Explanation {
  const { verdict, changes, notes, readableHeaders } = withoutCredentials
  if (verdict !== withCredentials.verdict) {
    const open = { readableHeaders: [], changes: withCredentials.changes, withoutCredentials, withCredentials }
    return { ...withoutCredentials, verdict: 'unknown', ...open }
  }
  const more = withCredentials.changes.filter((change) => !changes.includes(change))
  const readsLess = readableHeaders.length > 0 && String(readableHeaders) !== String(withCredentials.readableHeaders)
  const ifOn = 'The pasted request does not show whether credentials were on. If they were,'
  return {
    ...withoutCredentials,
    notes: [
      ...notes,
      ...(more.length > 0 ? [`${ifOn} also: ${more.join('; ')}.`] : []),
      ...(readsLess
        ? [`${ifOn} the only headers that the page can read are ${withCredentials.readableHeaders.join(', ')}.`]
        : []),
    ],
  }
}

/** Says how the request that was sent, or that `--send` would send, differs from the browser's. */
function notesOnSending(curl: CurlRequest, { steps }: Explanation): string[] {
  const step = steps.find(({ step }) => step === 'request')
  if (!step) return []
  const { announced = [] } = pageCallOf(curl)
  const differences = [
    ...(valueIn(curl, 'cookie') === undefined ? [] : ['without its cookies']),
    ...(curl.hasBody ? ['with an empty body'] : []),
    ...(announced.length > 0 ? ['with made-up header values'] : []),
  ].join(' and ')
  if (!differences) return []
  if (!step.sent) return [`--send would send the request ${differences}.`]
  return (step.status ?? 0) >= 300
    ? [`The request was sent ${differences}, so the browser may have got another response than this ${step.status}.`]
    : []
}

/** Chromium shows the Sec-Fetch headers only once a request has passed its preflight, with whatever the page set. */
function isSentByChromium(curl: CurlRequest): boolean {
  return valueIn(curl, 'sec-fetch-mode') !== undefined && /Chrome\//.test(valueIn(curl, 'user-agent') ?? '')
}

function cacheNote(names: readonly string[]): string[] {
  return names.length > 0
    ? [
        `The cache headers are taken as the browser's own. If the page sets them, add -H ${names.join(',')} before curl.`,
      ]
    : []
}
