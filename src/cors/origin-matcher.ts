import picomatch from 'picomatch/posix.js'
import type { Origin } from './origin.js'
import { fixedSuffix, type OriginPattern } from './origin-pattern.js'

/** Finds a pattern that allows the origin. */
export type OriginMatcher = (origin: Origin) => OriginPattern | undefined

interface Entry {
  readonly pattern: OriginPattern
  /** Tests the labels left of the fixed suffix. Absent where any will do. */
  readonly head: ((labels: string) => boolean) | undefined
}

/** DNS allows no longer label, and a glob is never run on one. */
const MAX_LABEL_LENGTH = 63

const ONLY_STAR = { nobrace: true, nobracket: true, noextglob: true, noglobstar: true, nonegate: true }

/**
 * Files exact hosts by name and wildcards by their fixed suffix. A match then costs one lookup for each label of the
 * origin, however many patterns there are.
 */
export function createOriginMatcher(patterns: readonly OriginPattern[]): OriginMatcher {
  const byHost = new Map<string, Entry[]>()
  const bySuffix = new Map<string, Entry[]>()
  for (const pattern of patterns) {
    const { host } = pattern
    const wild = host.includes('*')
    const key = wild ? fixedSuffix(host) : host
    const index = wild ? bySuffix : byHost
    const head = wild ? compileHead(key === '' ? host : host.slice(0, -key.length - 1)) : undefined
    index.set(key, [...(index.get(key) ?? []), { pattern, head }])
  }
  const withoutSuffix = bySuffix.get('')
  bySuffix.delete('')

  return (origin) => {
    const { host } = origin
    let found = byHost.size === 0 ? undefined : find(byHost.get(host), origin, 0)
    if (bySuffix.size > 0) {
      for (let dot = host.indexOf('.'); found === undefined && dot > 0; dot = host.indexOf('.', dot + 1)) {
        found = find(bySuffix.get(host.slice(dot + 1)), origin, dot)
      }
    }
    return found ?? find(withoutSuffix, origin, host.length)
  }
}

function find(entries: readonly Entry[] | undefined, origin: Origin, headEnd: number): OriginPattern | undefined {
  if (entries === undefined) return undefined
  for (const { pattern, head } of entries) {
    if (pattern.scheme !== origin.scheme) continue
    if (pattern.ports !== 'any' && !pattern.ports.includes(origin.port)) continue
    if (head === undefined || head(origin.host.slice(0, headEnd))) return pattern
  }
  return undefined
}

/** A leading `*` label takes one or more labels. Every other `*` stays inside its own label. */
function compileHead(head: string): Entry['head'] {
  if (head === '*') return undefined
  const greedy = head.startsWith('*.')
  const globs = (greedy ? head.slice(2) : head).split('.').map((label) => picomatch(label, ONLY_STAR))
  return (text) => {
    const labels = text.split('.')
    const spare = labels.length - globs.length
    if (text.startsWith('[') || (greedy ? spare < 1 : spare !== 0)) return false
    return labels.slice(spare).every((label, i) => label.length <= MAX_LABEL_LENGTH && globs[i]?.(label))
  }
}
