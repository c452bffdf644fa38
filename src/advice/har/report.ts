// What `explain --har` says of a file. It sends nothing.
import type { Ask } from '../explain/explanation.js'
import { changesInFiles } from '../explain/from-files.js'
import { redactedUrl } from '../redact.js'
import { callsIn } from './calls.js'
import { type Call, judge, type Judgement, NOT_RECORDED } from './judge.js'
import type { Har } from './read.js'

export interface HarRequest extends Judgement {
  /** The entry's place in the file, from 1. */
  readonly entry: number
  readonly method: string
  readonly url: string
  readonly origin: string
  /** The status of the last response: the request's, or else its preflight's. */
  readonly status: number | null
}

export interface HarReport {
  readonly entries: number
  /** Every cross-origin request, in the file's order. A preflight counts with its request. */
  readonly requests: readonly HarRequest[]
  /** The first cause of each blocked request, the commonest first. */
  readonly causes: readonly { cause: string; count: number; changes: readonly string[] }[]
  readonly notes: readonly string[]
}

/** `files` answers from manifests. */
export async function explainHar(har: Har, files: Ask | undefined): Promise<HarReport> {
  const { calls, withoutOrigin } = callsIn(har)
  const requests: HarRequest[] = []
  for (const call of calls) {
    const recorded = judge(call)
    const { verdict, ...judgement } = files ? await withFiles(call, recorded, files) : recorded
    const { method, origin } = call.page
    const status = (call.request?.response ?? call.preflight?.response)?.status ?? null
    requests.push({ method, url: redactedUrl(call.url), verdict, origin, entry: call.number, status, ...judgement })
  }
  const blocked = requests.filter(({ verdict }) => verdict === 'blocked')
  const causes = grouped(blocked, ({ blockedBecause }) => blockedBecause[0] ?? '').map(([cause, group]) => ({
    cause,
    count: group.length,
    changes: [...new Set(group.flatMap(({ changes }) => changes))],
  }))
  const notes = [
    blocked.some(({ blockedBecause }) => blockedBecause[0] === NOT_RECORDED) &&
      "Some exports, such as Playwright's, have no preflights and no blocked responses. They cannot show which check failed, nor rule out another failure, such as a route that the test aborted. Use the Network panel's export, or paste the console's error." +
        (files ? '' : ' With --config, the manifests may show the cause.'),
    blocked.some(({ credentials }) => !credentials) &&
      'A HAR file does not record the credentials mode. A page that asks for cookies also needs credentials to be allowed.',
    blocked.some(({ origin }) => origin === 'null') &&
      'The origin is null in a file or a sandboxed frame, and after a redirect to another origin. Allowing it lets in every site, so serve the page over http, or call the last URL directly.',
    withoutOrigin > 0 && `Failed requests that were left out, as the file does not show their page: ${withoutOrigin}.`,
    har.malformed > 0 && `Entries that were left out, as they have no valid method, URL or headers: ${har.malformed}.`,
  ].filter((note) => note !== false)
  return { entries: har.total, requests, causes, notes }
}

/** The groups come largest first. */
export function grouped<T>(items: readonly T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (!groups.get(key)?.push(item)) groups.set(key, [item])
  }
  return [...groups].sort(([, a], [, b]) => b.length - a.length)
}

/** Puts the change by file and line in place of the one by header. */
async function withFiles({ url, page }: Call, judgement: Judgement, files: Ask): Promise<Judgement> {
  const { verdict, step, credentials, blockedBecause, changes, notes } = judgement
  if (verdict !== 'blocked') return judgement
  let found = await changesInFiles(url, { ...page, credentials: credentials === true }, blockedBecause, files)
  if (step !== null || changes.length > 0) {
    // No change to a policy mends a failing server, so that fix stays.
    const kept = !found.accountsForCause || /^the status is 5/.test(blockedBecause[0] ?? '') ? changes : []
    return { ...judgement, changes: [...kept, ...found.changes], notes: [...notes, ...found.notes] }
  }
  let guess = 'This change is from what the manifests would answer, not from a recorded response.'
  if (found.changes.length === 0 && !credentials) {
    const credentialed = await changesInFiles(url, { ...page, credentials: true }, blockedBecause, files)
    if (credentialed.changes.length > 0) {
      found = credentialed
      guess = 'The manifests block this request only if the page asked for credentials, which the file does not show.'
    }
  }
  return { ...judgement, changes: found.changes, notes: found.changes.length > 0 ? [guess] : found.notes }
}
