// Chooses the origins to try on some policies. Any other origin is allowed by the same policies as one of these is.
import type { Engine } from '../../../cors/engine.js'
import { memoized } from '../../../cors/memo.js'
import { defaultPort, isAddressPattern, type OriginPattern, parseOriginPattern } from '../../../cors/origin.js'
import { append } from '../../../routing/lists.js'
import { literally, type Samples, samplesOf, unusedName } from '../expressions/samples.js'

const BYTE = String.raw`(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)`
const IPV4 = String.raw`${BYTE}(?:\.${BYTE}){3}`
const HEX = '(?:0|[1-9a-f][0-9a-f]*)'
const IPV6 = String.raw`\[(?:(?:${HEX}(?::${HEX})*)?::(?:${HEX}(?::${HEX})*)?|${HEX}(?::${HEX}){7})\]`
/** A browser reads a name that ends in a number as an IPv4 address. */
const NAME = String.raw`(?:[a-z\d_-]+\.)*\d*[a-z_-][a-z\d_-]*\.?`
const PORT = String.raw`(?:[1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5])`

/** An origin as a browser writes it, which is also how an expression sees it. */
const ORIGIN = String.raw`[a-z][a-z\d+.-]*://(?:${NAME}|${IPV4}|${IPV6})(?::${PORT})?`
const WITH_DEFAULT_PORT = 'http://.*:80|https://.*:443'

/** An origin that stands for any site. */
export const STRANGER = 'https://stranger.example'

const MAX_CACHED_SEARCHES = 256

const portSuffix = (scheme: string, port: number): string => (port === defaultPort(scheme) ? '' : `:${port}`)

/** The pattern as an expression. It only guides the choice of samples, which the engine then judges. */
function expressionFor({ scheme, host, ports }: OriginPattern): string {
  const labels = host.split('.').map((label, i) => {
    if (i === 0 && label === '*') return host === '*' ? String.raw`(?:[^:]+|\[.*\])` : '[^:]+'
    return label.split('*').map(literally).join('[^.:]*')
  })
  const suffixes = ports === 'any' ? ['', String.raw`:\d+`] : ports.map((port) => portSuffix(scheme, port))
  return `${literally(scheme)}://${labels.join('\\.')}(?:${suffixes.join('|')})`
}

/** The origins that the pattern lists, or for a wildcard some that read well. */
function instancesOf({ scheme, host, ports }: OriginPattern): string[] {
  const name = host === '*' ? new URL(STRANGER).host : host.replaceAll('*', isAddressPattern(host) ? '1' : 'any')
  const suffixes = ports === 'any' ? [':8000', ''] : ports.map((port) => portSuffix(scheme, port))
  return suffixes.map((suffix) => `${scheme}://${name}${suffix}`)
}

/** Whether a page can have this origin. */
const isReal = (origin: string): boolean =>
  !/^https?:/.test(origin) || (URL.canParse(origin) && new URL(origin).origin === origin)

const search = memoized(MAX_CACHED_SEARCHES, (json): Samples => {
  // The cast is safe: originsFor made the key.
  const [groups, preferred, excluded] = JSON.parse(json) as [string[][], string[], string[]]
  const exclude = (text: string): string | undefined =>
    /^http:.*:80$|^https:.*:443$/.test(text) ? WITH_DEFAULT_PORT : excluded.includes(text) ? literally(text) : undefined
  return samplesOf({ groups, domain: ORIGIN, preferred, exclude })
})

/** `mentioned` are origins that something other than a policy treats specially. */
export function originsFor(engines: readonly Engine[], mentioned: readonly string[]): Samples {
  const listed = new Set(mentioned)
  const instances = new Set<string>()
  const expressions = new Set<string>()
  /** For each expression or wildcard, the policies that have it. */
  const owners = new Map<string, Set<number>>()
  const own = (source: string, owner: number): void => void owners.set(source, new Set(owners.get(source)).add(owner))
  engines.forEach(({ policy }, i) => {
    for (const entry of [...(policy.allowOrigins ?? []), ...(policy.allowOriginPatterns ?? [])]) {
      const pattern = parseOriginPattern(entry)
      if (!pattern) continue
      const wild = entry.includes('*')
      for (const origin of instancesOf(pattern)) (wild ? instances : listed).add(origin)
      if (!wild) continue
      const addressesOnly = pattern.host.includes('*') && isAddressPattern(pattern.host)
      own(expressionFor(pattern), addressesOnly ? engines.length + i : i)
      if (addressesOnly) own(String.raw`.*://${IPV4}(?::\d+)?`, -1)
    }
    for (const source of policy.allowOriginExpressions?.map(String) ?? []) {
      expressions.add(source)
      own(source, i)
    }
  })
  // Entries that the same policies have need not be told apart.
  const groups = new Map<string, string[]>()
  for (const [source, set] of owners) append(groups, [...set].join(), source)

  const stranger = unusedName(STRANGER, (origin) => listed.has(origin))
  // Each entry has an origin of its own, so that a finding can name all the entries that it is about.
  const ofExpressions = [...expressions].flatMap((source) => search(JSON.stringify([[[source]], [stranger], []])).texts)
  const preferred = [stranger, ...instances, ...ofExpressions]
  for (const excluded = preferred.filter((origin) => listed.has(origin)); ;) {
    const { texts, complete } = search(JSON.stringify([[...groups.values()], preferred, excluded]))
    const clashes = texts.filter((text) => listed.has(text))
    if (clashes.length === 0) {
      const all = [...new Set([...listed, ...preferred, ...texts, 'null'])]
      return { texts: all.filter(isReal), complete: complete && texts.every(isReal) }
    }
    excluded.push(...clashes)
  }
}
