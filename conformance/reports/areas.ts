// A report by topic, so that it can be read at a glance.
import { isExpected, type Report, type Result } from './report.js'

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

/** From the worst to the best. */
const OUTCOMES = ['must', 'should', 'expected', 'pass'] as const

type Outcome = (typeof OUTCOMES)[number]

const outcomeOf = (one: Result, run: Report): Outcome =>
  one.passed ? 'pass' : isExpected(one, run) ? 'expected' : one.level

export const worstOf = (results: readonly Result[], run: Report): Outcome =>
  OUTCOMES.find((outcome) => results.some((one) => outcomeOf(one, run) === outcome)) ?? 'pass'

export interface Total {
  readonly worst: Outcome
  /** As in `12/14, 2 should failed`. */
  readonly text: string
}

export function totalOf(run: Report, area: string): Total {
  const all = run.results.filter((one) => areaOf(one) === area)
  const [must, should, expected, passed] = OUTCOMES.map(
    (outcome) => all.filter((one) => outcomeOf(one, run) === outcome).length,
  )
  const parts = [
    `${passed}/${all.length}`,
    must && `${must} must failed`,
    should && `${should} should failed`,
    expected && `${expected} failed as expected`,
  ]
  return { worst: worstOf(all, run), text: parts.filter(Boolean).join(', ') }
}
