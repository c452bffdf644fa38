// Finds the cross-origin calls in a HAR file. A preflight is an entry of its own, before or after its request, and no
// field joins the two.
import { isSameOrigin } from '../../cors/origin.js'
import { type PageRequest, unsafeHeaderNames } from '../browser.js'
import { announcedMethod, capturedOrigin, originOf, pageCallOf, valueIn } from '../captured.js'
import { type Call, checkRecordedPreflight } from './judge.js'
import type { Har, HarEntry } from './read.js'

export interface Calls {
  readonly calls: Call[]
  /** How many requests failed and show no page, so that they may or may not be cross-origin. */
  readonly withoutOrigin: number
}

/** How many requests on each side of a preflight, in time, may be its own. It keeps polling of one URL linear. */
const NEIGHBOURS = 16

export function callsIn({ entries, titles }: Har): Calls {
  const preflights = entries.filter(announcedMethod)
  const requests = entries.filter((entry) => !announcedMethod(entry) && mayUseCors(entry))
  const preflightOf = pair(preflights, requests)
  const paired = new Set(preflightOf.values())
  const calls: Call[] = []
  let withoutOrigin = 0
  const add = (entry: HarEntry, request: HarEntry | undefined, preflight: HarEntry | undefined): void => {
    const sent = originOf(valueIn(entry, 'origin')) ?? (preflight && capturedOrigin(preflight))
    // A CORS request has an Origin, unless it failed. Firefox also lists a redirect's target that it never called.
    const failed = entry.error !== undefined || (entry.recordsErrors && !entry.response)
    if (!sent && !failed) return
    const origin = sent ?? capturedOrigin(entry) ?? originOf(titles.get(entry.page ?? ''))
    if (!origin) return void withoutOrigin++
    const url = new URL(entry.url)
    if (isSameOrigin(origin, url.origin) && !preflight) return
    calls.push({ number: entry.number, url, page: pageOf(origin, entry, preflight), request, preflight })
  }
  for (const request of requests) add(request, request, preflightOf.get(request))
  for (const preflight of preflights) if (!paired.has(preflight)) add(preflight, undefined, preflight)
  return { calls: calls.sort((a, b) => a.number - b.number), withoutOrigin }
}

function mayUseCors(entry: HarEntry): boolean {
  const mode = valueIn(entry, 'sec-fetch-mode')
  if (mode) return mode === 'cors'
  // Browsers send no Sec-Fetch-Mode over plain http, and a failed entry may not show it.
  const type = entry.resourceType ?? 'fetch'
  if (
    /^(document|websocket|ping)$/.test(type) ||
    valueIn(entry, 'upgrade-insecure-requests') ||
    valueIn(entry, 'upgrade')
  )
    return false
  return /^(fetch|xhr|eventsource|font)$/.test(type) || valueIn(entry, 'origin') !== undefined
}

/** The preflight has the names of the headers that the export stripped, such as Authorization. */
function pageOf(origin: string, entry: HarEntry, preflight: HarEntry | undefined): PageRequest {
  const { method, headers, credentials } = pageCallOf(entry)
  if (!preflight) return { origin, method, headers, credentials }
  const asked = pageCallOf(preflight)
  // An unsafe header that the preflight did not announce is the browser's own, or an extension's.
  const unsafe = unsafeHeaderNames({ origin, method, headers, credentials })
  const own = headers.filter(([name]) => !unsafe.includes(name) || asked.announced?.includes(name))
  const stripped = asked.headers.filter(([name]) => !own.some(([other]) => other === name))
  return { origin, method, headers: [...own, ...stripped], announced: asked.announced, credentials }
}

/** Gives each preflight the request with its URL and method that fits it best, and of those the nearest in time. */
function pair(preflights: readonly HarEntry[], requests: readonly HarEntry[]): Map<HarEntry, HarEntry> {
  const byTime = (a: HarEntry, b: HarEntry): number => a.startedAt - b.startedAt
  const unpaired = new Map<string, HarEntry[]>()
  for (const request of requests.toSorted(byTime)) {
    const key = `${request.method} ${request.url}`
    if (!unpaired.get(key)?.push(request)) unpaired.set(key, [request])
  }
  const preflightOf = new Map<HarEntry, HarEntry>()
  for (const preflight of preflights.toSorted(byTime)) {
    const candidates = unpaired.get(`${announcedMethod(preflight)} ${preflight.url}`) ?? []
    const at = firstAfter(candidates, preflight.startedAt)
    const misfitOf = misfitWith(preflight)
    const [best] = candidates
      .slice(Math.max(0, at - NEIGHBOURS), at + NEIGHBOURS)
      .map((request) => ({ request, misfit: misfitOf(request), gap: Math.abs(byTime(request, preflight)) }))
      .filter(({ misfit }) => misfit < Infinity)
      .sort((a, b) => a.misfit - b.misfit || a.gap - b.gap)
    if (!best) continue
    candidates.splice(candidates.indexOf(best.request, Math.max(0, at - NEIGHBOURS)), 1)
    preflightOf.set(best.request, preflight)
  }
  return preflightOf
}

function firstAfter(sorted: readonly HarEntry[], time: number): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((sorted[middle]?.startedAt ?? 0) <= time) low = middle + 1
    else high = middle
  }
  return low
}

/** Counts the signs that a request is not this preflight's. Infinity rules it out. */
function misfitWith(preflight: HarEntry): (request: HarEntry) => number {
  const origin = capturedOrigin(preflight) ?? 'null'
  const asked = { ...pageCallOf(preflight), origin }
  const fails = !preflight.response || checkRecordedPreflight(asked, preflight.response).length > 0
  const comparable = (page: PageRequest): string =>
    String(unsafeHeaderNames(page).filter((name) => name !== 'authorization'))
  const names = comparable(asked)
  return (request) => {
    if (fails && request.response) return Infinity
    const otherOrigin = origin !== 'null' && (capturedOrigin(request) ?? origin) !== origin
    return Number(otherOrigin) + Number(comparable({ ...pageCallOf(request), origin }) !== names)
  }
}
