// Follows a browser's steps for one call of `fetch`: preflight, request and redirects. `ask` supplies each response.
import { isPolicyHeader } from '../../cors/headers.js'
import { forEachHeader } from '../../headers/list.js'
import {
  asSent,
  type Block,
  checkPreflight,
  checkResponse,
  browserDifferences,
  type PageRequest,
  preflightCauses,
  preflightHeaders,
  readableHeaders,
  unreadableHeaderNotes,
  type WireResponse,
} from '../browser.js'
import { redirectDifferences, responseDifferences } from '../differences.js'
import { diagnose } from '../likely-cause.js'
import { hasBadPort, checkMixedContent } from '../mixed-content.js'
import { redactedUrl, redactedValue } from '../redact.js'
import { firstHop, type Hop, nextHop } from '../redirect.js'
import type { Answer, Ask, Explanation, Step } from './explanation.js'

type Ending = Pick<Explanation, 'verdict'> & Partial<Pick<Explanation, 'changes' | 'readableHeaders'>>

const NO_PROXY: Block = { cause: 'the status is 407, which a browser takes only from a proxy', fix: 'answer 401' }

/** Of any other request header, only the name is shown, since its value may be a secret. */
const SHOWN_REQUEST_HEADER = /^(origin|access-control-request-(method|headers))$/

/** `shownUrl` is how the result gives `url`. Every other URL in it is redacted. */
export async function explain(
  url: URL,
  written: PageRequest,
  ask: Ask,
  follow: boolean,
  shownUrl = url.href,
): Promise<Explanation> {
  const { page, notes } = asSent(written)
  const first = firstHop(url, page)
  const steps: Step[] = []
  // The CORS steps still run after such a block, so that a single run reports every problem.
  const mixedContentBlocks: Block[] = []

  async function take(
    step: Step['step'],
    hop: Hop,
  ): Promise<{ answer: Answer; response: WireResponse; changes: readonly string[] } | undefined> {
    const preflight = step === 'preflight'
    const { origin, method, headers: own } = hop.page
    const sendsOrigin = hop.cors || !/^(GET|HEAD)$/.test(method)
    const headers = preflight
      ? preflightHeaders(hop.page)
      : [...(sendsOrigin ? [['origin', origin] as const] : []), ...own]
    const request = {
      url: hop.url,
      method: preflight ? 'OPTIONS' : method,
      headers,
      otherHost: hop.url.hostname !== url.hostname,
    }
    const answer = await ask(request, hop.page)
    const response = { status: answer?.status ?? 200, headers: answer?.headers ?? [] }
    const blocks = answer ? blocksOf(answer, response, hop, preflight) : []
    const { causes, fixes } = answer?.changes
      ? { causes: blocks.map(({ cause }) => cause), fixes: blocks.map(({ fix }) => fix) }
      : diagnose(hop.url, preflight, response, blocks)
    const responseHeaders: string[] = []
    forEachHeader(response.headers, (name, value) => {
      if (/^(location|access-control-allow-origin)$/i.test(name))
        responseHeaders.push(`${name}: ${redactedValue(value)}`)
      else if (isPolicyHeader(name)) responseHeaders.push(`${name}: ${value}`)
    })
    steps.push({
      step,
      url: hop === first ? shownUrl : redactedUrl(hop.url),
      method: request.method,
      sent: !!answer,
      status: answer?.status,
      responseHeaders,
      trace: answer?.trace,
      requestHeaders: headers.map(([name, value]) => (SHOWN_REQUEST_HEADER.test(name) ? `${name}: ${value}` : name)),
      blockedBecause: causes,
    })
    if (!answer) return undefined
    notes.push(...(answer.notes ?? []), ...(preflight ? browserDifferences(hop.page, response) : []))
    notes.push(...responseDifferences(response, answer.failure !== undefined))
    const changes = blocks.length > 0 && answer.changes?.length ? answer.changes : fixes
    return { answer, response, changes }
  }

  async function visit(hop: Hop): Promise<Ending> {
    if (hasBadPort(hop.url))
      return { verdict: 'blocked', changes: [`use another port: browsers never call port ${hop.url.port}`] }
    const mixedContent = checkMixedContent(page.origin, hop.url)
    mixedContentBlocks.push(...mixedContent.blocks)
    notes.push(...mixedContent.notes)
    if (hop.page.origin !== page.origin)
      notes.push(
        'After a cross-origin request is redirected to a different origin, the browser sends Origin: null. It is safer to call the last URL directly than to allow that.',
      )
    const needsPreflight = hop.cors && preflightCauses(hop.page).length > 0
    const preflight = needsPreflight ? await take('preflight', hop) : undefined
    if (preflight?.changes.length) return { verdict: 'blocked', changes: preflight.changes }
    const taken = needsPreflight && !preflight ? undefined : await take('request', hop)
    if (!taken) return notSent(hop, preflight !== undefined)
    if (taken.changes.length > 0) return { verdict: 'blocked', changes: taken.changes }

    const next = nextHop(hop, taken.response)
    notes.push(...redirectDifferences(hop, taken.response, next))
    if (!next && hop.cors) notes.push(...unreadableHeaderNotes(hop.page, taken.response))
    if (!next)
      return { verdict: 'allowed', readableHeaders: hop.cors ? readableHeaders(hop.page, taken.response) : ['*'] }
    if ('cause' in next) {
      steps.push(...steps.splice(-1).map((step) => ({ ...step, blockedBecause: [next.cause] })))
      return { verdict: 'blocked', changes: [next.fix] }
    }
    if (follow) return visit(next)
    notes.push(`The browser goes on to ${redactedUrl(next.url)}, where CORS is checked again.`)
    return { verdict: 'redirected' }
  }

  function notSent({ page: { method }, cors, redirects, url: { host } }: Hop, preflightPassed: boolean): Ending {
    if (redirects > 0 && !preflightPassed) {
      notes.push(`No request was sent to ${host}: the files do not name that host, or the method could change data.`)
      return { verdict: 'redirected' }
    }
    if (!cors) return { verdict: 'allowed', readableHeaders: ['*'] }
    notes.push(
      `The ${method} was not sent, as it could change data. Its response needs CORS headers too: --send checks that.`,
    )
    return { verdict: preflightPassed ? 'preflight-passed' : 'unknown' }
  }

  if (!first.cors)
    notes.push('The page and the URL have the same origin, so CORS does not apply, unless a redirect leads elsewhere.')
  const { verdict, changes = [], readableHeaders: readable = [] } = await visit(first)
  return {
    verdict: mixedContentBlocks.length > 0 ? 'blocked' : verdict,
    url: shownUrl,
    origin: page.origin,
    preflightNeededFor: first.cors ? preflightCauses(page) : [],
    steps,
    readableHeaders: mixedContentBlocks.length > 0 ? [] : readable,
    changes: [...new Set([...mixedContentBlocks.map(({ fix }) => fix), ...changes])],
    notes: [...new Set(notes)],
  }
}

function blocksOf({ failure }: Answer, response: WireResponse, { page, cors }: Hop, preflight: boolean): Block[] {
  if (failure) return [failure]
  if (preflight) return checkPreflight(page, response)
  if (response.status === 407) return [NO_PROXY]
  return cors ? checkResponse(page, response) : []
}
