// A report by topic, so that it can be read at a glance.
import { browserOf, type Report, type Result } from './report.js'

/** By the first part of a case's id. */
const AREAS: Record<string, readonly string[]> = {
  Origins: ['origin', 'malformed', 'refusal'],
  'Methods and headers': ['methods', 'headers', 'expose', 'max-age'],
  Wildcards: ['star', 'star-credentials'],
  Credentials: ['credentials'],
  Preflights: ['preflight', 'ordinary', 'no-filter'],
  Caching: ['vary', 'not-modified'],
  "The backend's headers": ['backend'],
  'Errors and redirects': ['status', 'gateway', 'redirect'],
  'HEAD, ranges and uploads': ['head', 'range', 'upload'],
}
const OTHER = 'Other'

export const areaOf = ({ id }: Result): string =>
  Object.keys(AREAS).find((name) => AREAS[name]?.includes(id.split('/')[0] ?? '')) ?? OTHER

/** Those that any of the runs has a case of. */
export function areasIn(runs: readonly Report[]): string[] {
  const present = new Set(runs.flatMap(({ results }) => results.map(areaOf)))
  return [...Object.keys(AREAS), OTHER].filter((name) => present.has(name))
}

export interface Total {
  /** The worst level that failed. */
  readonly worst: Result['level'] | 'pass'
  /** As in `12/14, 2 should failed`. */
  readonly text: string
}

export function totalOf({ results }: Report, area: string): Total {
  const all = results.filter((one) => areaOf(one) === area)
  const failed = (level: Result['level']): number => all.filter((one) => !one.passed && one.level === level).length
  const [must, should] = [failed('must'), failed('should')]
  const parts = [
    `${all.length - must - should}/${all.length}`,
    must > 0 && `${must} must failed`,
    should > 0 && `${should} should failed`,
  ]
  return { worst: must > 0 ? 'must' : should > 0 ? 'should' : 'pass', text: parts.filter(Boolean).join(', ') }
}

/** Each `must` before any `should`. */
export function failuresOf({ results }: Report): Result[] {
  return (['must', 'should'] as const).flatMap((level) => results.filter((one) => !one.passed && one.level === level))
}

/** A line for each case that passed in one browser and failed in another. */
export function browserDifferences(run: Report): string[] {
  const inBrowsers = run.results.filter(({ via }) => via === 'browser')
  return inBrowsers.flatMap((one) => {
    const other = one.passed ? undefined : inBrowsers.find(({ id, passed }) => id === one.id && passed)
    return other ? `${one.id} passes in ${browserOf(other, run)}, and fails in ${browserOf(one, run)}` : []
  })
}
