// Turns each route's evidence into the smallest policy that serves it, with warnings and notes for a person to review.
import { methodProblem, originPatternProblem, originProblem } from '../../cors/entry-problems.js'
import { parseOrigin } from '../../cors/origin.js'
import { MAX_ENTRIES, MAX_POLICY_ENTRIES } from '../../resources/cors.js'
import { append } from '../../routing/lists.js'
import { lintPolicy } from '../lint/policy.js'
import { registrableDomainOf } from '../lint/wide-expression.js'
import type { Evidence, RouteEvidence } from './evidence.js'
import type { CountedName } from './names.js'
import type { Counted } from './tally.js'

export type ListField = 'allowOrigins' | 'allowOriginPatterns' | 'allowMethods' | 'allowHeaders' | 'exposeHeaders'

export interface Suggestion {
  readonly route: string
  readonly requests: number
  readonly lists: Readonly<Record<ListField, readonly Counted[]>>
  /** The number of requests that need `allowCredentials`. */
  readonly withCredentials: number
  readonly warnings: readonly string[]
  readonly notes: readonly string[]
  /** The values that were omitted from the policy, keyed by the reason. */
  readonly leftOut: ReadonlyMap<string, readonly Counted[]>
}

/**
 * A backend probably reflects any origin if it has allowed 3 sites (registrable domains) and denied none, or 20 sites
 * even though it has denied some.
 */
const MIN_SITES_IF_NONE_DENIED = 3
const MIN_SITES_IF_SOME_DENIED = 20
const MIN_HOSTS_FOR_WILDCARD_HINT = 3

export function* suggestionsFrom(evidence: Evidence): Generator<Suggestion> {
  const { origins, credentialed, refused, methods, headers, exposed, refusedPreflights } = evidence
  const tallies = [origins, credentialed, refused, refusedPreflights]
  const groups = new Map(tallies.map((tally) => [tally, tally.byGroup()]))
  const namesOn = { methods: methods.byRoute(), headers: headers.byRoute(), exposed: exposed.byRoute() }
  const denialsOn = evidence.denials.byRoute()
  for (const [route, facts] of [...evidence.routes].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const seen = (tally: typeof origins): Counted[] => groups.get(tally)?.get(route) ?? []
    const leftOut = new Map<string, Counted[]>()
    const keep = <T extends Counted>(
      list: readonly T[],
      limit: number,
      reasonToOmit: (item: T) => string | undefined,
    ): T[] => {
      let remaining = limit
      return list.filter((item) => {
        const why = reasonToOmit(item) ?? (remaining-- > 0 ? undefined : `a list holds at most ${limit}`)
        if (why) append(leftOut, why, item)
        return !why
      })
    }
    const texts = (tally: typeof origins): Set<string> => new Set(seen(tally).map(({ text }) => text))
    const allowed = texts(origins)
    const trusted = texts(credentialed)
    const { checksOrigins, origins: refusedSomewhere } = denialsOn(route)
    const allowCredentials = facts.withCredentials > 0
    const kept = keep(seen(origins), MAX_POLICY_ENTRIES, ({ text }) =>
      reasonToOmitOrigin(text, allowCredentials, trusted.has(text)),
    )
    const lists = {
      allowOrigins: kept.filter(({ text }) => !originProblem(text)),
      allowOriginPatterns: kept.filter(({ text }) => originProblem(text)),
      allowMethods: keep(namesOn.methods(route), MAX_ENTRIES, (item) => reasonToOmitMethod(item, allowCredentials)),
      allowHeaders: keep(namesOn.headers(route), MAX_POLICY_ENTRIES, (item) =>
        reasonToOmitHeader(item, 'Allow-Headers', allowCredentials),
      ),
      exposeHeaders: keep(namesOn.exposed(route), MAX_POLICY_ENTRIES, (item) =>
        reasonToOmitHeader(item, 'Expose-Headers', allowCredentials),
      ),
    }
    leftOut.set(
      'neither the backend nor a serving policy allowed these origins, and anyone can send any',
      seen(refused).filter(({ text }) => !allowed.has(text)),
    )
    leftOut.set('these preflights of allowed origins were refused', seen(refusedPreflights))

    const warnings = reflectionWarnings(facts, checksOrigins, allowed)
    const disputed = kept.find(({ text }) => refusedSomewhere.has(text))
    if (disputed)
      warnings.push(`${disputed.text} was refused too, on another path or at another time; check where it belongs`)
    if (facts.namesCut) warnings.push('a list of header names was too long for the log, so some names are missing')
    if (
      tallies.some((tally) => tally !== refused && tally.incomplete.has(route)) ||
      [methods, headers, exposed].some((names) => names.isIncomplete(route))
    )
      warnings.push('there were too many distinct values to count, so rare ones are missing')
    const notes = [...notesOn(facts, trusted.size > 0), ...wildcardHints(lists.allowOrigins)]
    if (facts.reportOnly && !checksOrigins && kept.length > 0 && warnings.length === 0)
      notes.push(
        'The backend was not seen to refuse an origin, so it may allow anyone. Check that you know each of these.',
      )
    if (refused.incomplete.has(route)) notes.push('There were too many refused origins to count them all.')
    yield { route, requests: facts.requests, lists, withCredentials: facts.withCredentials, warnings, notes, leftOut }
  }
}

function reasonToOmitOrigin(
  origin: string,
  allowCredentials: boolean,
  mayHaveCredentials: boolean,
): string | undefined {
  if (origin === 'null') return 'any site can send the origin null'
  if (origin.endsWith('.invalid')) return 'no page can have these origins'
  if (originPatternProblem(origin)) return 'these are not valid in allowOrigins or allowOriginPatterns'
  if (allowCredentials && !mayHaveCredentials)
    return 'these were allowed only without credentials, and this policy allows credentials'
  const [finding] = lintPolicy({ allowOriginPatterns: [origin], allowCredentials })
  return finding && `corsway check would warn of ${finding.trap}`
}

const onlyByWildcard = (header: string): string =>
  `only Access-Control-${header}: * covered these, which a browser ignores with credentials; add those that your pages need`

function reasonToOmitMethod({ text, permission }: CountedName, allowCredentials: boolean): string | undefined {
  if (methodProblem(text)) return 'no browser sends these methods'
  if (!permission) return 'no preflight in the log allowed these methods, and a client such as curl needs none'
  return permission === 'wildcard' && allowCredentials ? onlyByWildcard('Allow-Methods') : undefined
}

function reasonToOmitHeader(
  { text, permission }: CountedName,
  header: 'Allow-Headers' | 'Expose-Headers',
  allowCredentials: boolean,
): string | undefined {
  if (text.includes('*') || /^set-cookie/i.test(text)) return 'corsway check would warn of these names'
  return !permission || (permission === 'wildcard' && allowCredentials) ? onlyByWildcard(header) : undefined
}

function reflectionWarnings(
  { reportOnly, wildcards }: RouteEvidence,
  checksOrigins: boolean,
  allowed: ReadonlySet<string>,
): string[] {
  const sites = new Set(Array.from(allowed, registrableDomainOf).filter(Boolean))
  const advice = "so anyone's origin may be in this list; check each one"
  if (wildcards > 0) return [`the backend allows every origin with *, ${advice}`]
  // No real page has a host under .invalid (RFC 6761), so docs/rollout.md tells users to probe with one.
  const impossible = [...allowed].some((origin) => origin === 'null' || origin.endsWith('.invalid'))
  const echoes =
    reportOnly && (impossible || sites.size >= (checksOrigins ? MIN_SITES_IF_SOME_DENIED : MIN_SITES_IF_NONE_DENIED))
  if (echoes) return [`the backend seems to echo every origin, ${advice}`]
  return !reportOnly && sites.size >= MIN_SITES_IF_NONE_DENIED
    ? [
        `these origins belong to ${sites.size} sites. If the current policy has a wildcard, anyone's origin may be among them`,
      ]
    : []
}

function notesOn(
  { reportOnly, withCredentials, legacyPreflights }: RouteEvidence,
  credentialsAllowed: boolean,
): string[] {
  return [
    credentialsAllowed &&
      withCredentials === 0 &&
      "Credentials were allowed, but no request had any. A page that sets credentials: 'include' needs allowCredentials.",
    legacyPreflights > 0 &&
      'Some OPTIONS requests do not say what they asked for, as in the log of release 0.1.0. Check allowHeaders and allowCredentials yourself.',
    !reportOnly &&
      'Only a report-only log shows which response headers are exposed. Keep the exposeHeaders that you have.',
  ].filter((note) => note !== false)
}

function wildcardHints(origins: readonly Counted[]): string[] {
  const byParent = new Map<string, string[]>()
  for (const { text } of origins) {
    const [parent = ''] = parseOrigin(text)?.parents ?? []
    if (parent.endsWith(registrableDomainOf(text) ?? '\0')) append(byParent, text.replace(/\/\/[^.]*/, '//*'), text)
  }
  const shared = [...byParent].filter(([, members]) => members.length >= MIN_HOSTS_FOR_WILDCARD_HINT)
  return shared.map(
    ([wildcard, members]) => `${wildcard} would cover ${members.length} of these, and every other name there.`,
  )
}
