// Failures by the rule that they break. One fault in a gateway fails many cases, and is read once.
import { isExpected, placeOf, type Report, type Result } from './report.js'

export interface Group {
  /** The first failure, which is one over HTTP if there is any. It has the group's level, rule and source. */
  readonly example: Result
  readonly results: readonly Result[]
  readonly ids: readonly string[]
}

export const ruleKeyOf = ({ level, source, rule }: Result): string => JSON.stringify([level, source, rule])

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`

/** Map.groupBy, which Node 20 lacks. */
export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, [T, ...T[]]> {
  const groups = new Map<string, [T, ...T[]]>()
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item])
  return groups
}

/** Each `must` comes before any `should`. */
export function byRule(failures: readonly Result[]): Group[] {
  return Array.from(groupBy(failures, ruleKeyOf).values(), (results) => ({
    example: results[0],
    results,
    ids: [...new Set(results.map(({ id }) => id))],
  })).sort((a, b) => a.example.level.localeCompare(b.example.level))
}

export const failuresOf = ({ results }: Report): Result[] => results.filter(({ passed }) => !passed)

/** A rule is in both lists if only some of its failures are in the expected-failures file. */
export function groupsOf(run: Report): { unexpected: Group[]; expected: Group[] } {
  return {
    unexpected: byRule(failuresOf(run).filter((one) => !isExpected(one, run))),
    expected: byRule(failuresOf(run).filter((one) => isExpected(one, run))),
  }
}

/** A group's ids, by where they failed, as in `HTTP, Firefox`. That is empty in a run with no browser. */
export function idsByPlace({ results }: Group, run: Report): { places: string; ids: string[] }[] {
  const hasBrowser = run.results.some(({ via }) => via === 'browser')
  const cases = Array.from(
    groupBy(results, ({ id }) => id),
    ([id, own]) => ({ id, places: hasBrowser ? own.map((one) => placeOf(one, run)).join(', ') : '' }),
  )
  return Array.from(
    groupBy(cases, ({ places }) => places),
    ([places, own]) => ({ places, ids: own.map(({ id }) => id) }),
  )
}
