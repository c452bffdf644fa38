// Matches an origin against a policy's origin patterns and regular expressions.
import picomatch from 'picomatch/posix.js'
import { memoized } from './memo.js'
import {
  defaultPort,
  fixedSuffix,
  isAddressPattern,
  type Origin,
  type OriginPattern,
  parseOriginPattern,
} from './origin.js'

export interface CompiledPattern extends Omit<OriginPattern, 'host'> {
  readonly hasWildcard: boolean
  /** The pattern is one such as `192.168.*.*`, which matches only IPv4 addresses. */
  readonly addressesOnly: boolean
  /** The host, or for a wildcard the labels that every matching host ends in. */
  readonly key: string
  /** Tests the labels to the left of `key`. Undefined if they need no test. */
  readonly leftLabels: ((labels: string) => boolean) | undefined
}

/** The limit of DNS. A longer label never matches a glob, which bounds the glob's backtracking. */
const MAX_LABEL_LENGTH = 63

/** Up to this many patterns, a linear scan is faster than an index and takes less memory. */
const SCAN_LIMIT = 4

/** Many routes list the same origins, so compiled patterns are shared between policies. */
const MAX_CACHED_PATTERNS = 1024

/** A browser parses a host that ends in a number as an IPv4 address, and always sends it in this dotted form. */
const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/

const ONLY_STAR = { nobrace: true, nobracket: true, noextglob: true, noglobstar: true, nonegate: true }

const compilePattern = memoized(MAX_CACHED_PATTERNS, (source): CompiledPattern | undefined => {
  const pattern = parseOriginPattern(source)
  if (!pattern) return undefined
  const { scheme, host, ports } = pattern
  const hasWildcard = host.includes('*')
  const key = hasWildcard ? fixedSuffix(host) : host
  const leftLabels = hasWildcard ? compileLeftLabels(key === '' ? host : host.slice(0, -key.length - 1)) : undefined
  return { source, scheme, ports, hasWildcard, addressesOnly: hasWildcard && isAddressPattern(host), key, leftLabels }
})

/** A match costs at most one lookup for each label of the origin, however many patterns there are. */
export class OriginMatcher {
  readonly #entries: readonly CompiledPattern[]
  /** `matched` caches results. An entry is dropped when `parseOrigin` drops the origin from its own cache. */
  readonly #index: { byKey: Map<string, CompiledPattern[]>; matched: WeakMap<Origin, CompiledPattern> } | undefined

  constructor(sources: readonly string[]) {
    this.#entries = sources.flatMap((source) => compilePattern(source) ?? []).slice()
    if (this.#entries.length <= SCAN_LIMIT) return
    const byKey = new Map<string, CompiledPattern[]>()
    for (const entry of this.#entries) {
      const sharing = byKey.get(entry.key)
      if (sharing) sharing.push(entry)
      else byKey.set(entry.key, [entry])
    }
    this.#index = { byKey, matched: new WeakMap() }
  }

  /** Returns a pattern that allows the origin, if there is one. */
  match(origin: Origin): CompiledPattern | undefined {
    if (this.#index === undefined) return find(this.#entries, origin)
    const { byKey, matched } = this.#index
    let found = matched.get(origin)
    if (found !== undefined) return found
    for (const key of [origin.host, ...origin.parents, '']) found ??= find(byKey.get(key), origin)
    if (found !== undefined) matched.set(origin, found)
    return found
  }
}

function find(entries: readonly CompiledPattern[] | undefined, origin: Origin): CompiledPattern | undefined {
  return entries?.find((entry) => covers(entry, origin))
}

export function covers(entry: CompiledPattern, { scheme, host, port, parents }: Origin): boolean {
  const { key, ports, leftLabels } = entry
  if (entry.hasWildcard ? key !== '' && !parents.includes(key) : key !== host) return false
  if (entry.scheme !== scheme || (ports !== 'any' && !ports.includes(port))) return false
  if (entry.addressesOnly && !IPV4.test(host)) return false
  return leftLabels === undefined || leftLabels(key === '' ? host : host.slice(0, -key.length - 1))
}

/** A leading `*` label matches 1 or more labels. Any other `*` matches within one label. */
function compileLeftLabels(pattern: string): CompiledPattern['leftLabels'] {
  if (pattern === '*') return undefined
  const greedy = pattern.startsWith('*.')
  const globs = (greedy ? pattern.slice(2) : pattern).split('.').map((label) => picomatch(label, ONLY_STAR))
  return (text) => {
    const labels = text.split('.')
    const extraLabels = labels.length - globs.length
    if (text.startsWith('[') || (greedy ? extraLabels < 1 : extraLabels !== 0)) return false
    return labels.slice(extraLabels).every((label, i) => label.length <= MAX_LABEL_LENGTH && globs[i]?.(label))
  }
}

export interface OriginExpression {
  readonly source: string
  /** Whether the expression matches the whole origin. */
  matches(origin: string): boolean
}

export function anchored({ source, flags }: RegExp): OriginExpression {
  // The m flag would allow a match of one line only, and g and y make `test` resume where it last stopped.
  const whole = new RegExp(`^(?:${source})$`, flags.replace(/[gmy]/g, ''))
  return { source, matches: (origin) => whole.test(origin) }
}

/**
 * Returns a function that finds the source of the first expression to match an origin. The origin is serialized as a
 * browser does it: in lower case, and without a default port.
 */
export function expressionMatcher(expressions: readonly OriginExpression[]): (origin: Origin) => string | undefined {
  // A result is dropped when `parseOrigin` drops the origin from its own cache, so this is bounded too.
  const known = new WeakMap<Origin, string | undefined>()
  return (origin) => {
    if (known.has(origin)) return known.get(origin)
    const { scheme, host, port } = origin
    const text = `${scheme}://${host}${port === defaultPort(scheme) ? '' : `:${port}`}`
    const source = expressions.find((expression) => expression.matches(text))?.source
    known.set(origin, source)
    return source
  }
}
