// The JSON report. Users keep these, so every later release must read this version.
import { z } from 'zod'
import type { Case } from '../cases/case.js'
import { curlLine, type Target, UnableToRun } from '../target.js'

export const FORMAT = { format: 'corsway-conformance', version: 1 } as const

const result = z.looseObject({
  id: z.string(),
  via: z.enum(['http', 'browser']),
  /** Its name and version. Where this is absent, it is the report's. */
  browser: z.string().optional(),
  level: z.enum(['must', 'should']),
  source: z.string(),
  rule: z.string(),
  passed: z.boolean(),
  /** The expectations of that rule that were not met. */
  expected: z.array(z.string()),
  /** From the gateway, and so not to be trusted. */
  received: z.array(z.string()),
  curl: z.string(),
})

const report = z.looseObject({
  format: z.literal(FORMAT.format),
  version: z.literal(FORMAT.version),
  /** Absent from the reports of early releases. */
  suiteVersion: z.string().optional(),
  /** The echo backend's, if it told. It comes through the gateway, and so is not to be trusted. */
  backendVersion: z.string().optional(),
  name: z.string(),
  url: z.string(),
  startedAt: z.string(),
  strict: z.boolean(),
  browser: z.string().optional(),
  results: z.array(result),
})

export type Result = z.output<typeof result>
export type Report = z.output<typeof report>

export function resultOf(target: Target, one: Case, via: Result['via'], unmet: string[], received: string[]): Result {
  const { id, level, source, rule } = one
  const curl = curlLine(target, one.route, one.request)
  return { id, via, level, source, rule, passed: unmet.length === 0, expected: unmet, received, curl }
}

export function parseReport(file: string, bytes: Uint8Array): Report {
  let value: unknown
  try {
    // PowerShell's > writes UTF-16.
    value = JSON.parse(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes))
  } catch {
    throw new UnableToRun(`${file} is not JSON; write a report with "corsway conformance run --format json"`)
  }
  const parsed = report.safeParse(value)
  if (parsed.success) return parsed.data
  const [{ path = [] } = {}] = parsed.error.issues
  if (path[0] === 'version')
    throw new UnableToRun(`${file} has a report version that this Corsway does not know; upgrade it`)
  throw new UnableToRun(
    `${file} is not a conformance report (see ${path.join('.') || 'its top'}); write one with --format json`,
  )
}

/** Chromium's is `browser`, so that its results line up with those of a report that names none. */
export function labelOf({ id, via, browser }: Result): string {
  return via === 'http' ? id : `${id} (${/^(Firefox|WebKit)/.exec(browser ?? '')?.[0] ?? 'browser'})`
}

export const browserOf = (one: Result, run: Report): string | undefined =>
  one.via === 'http' ? undefined : (one.browser ?? run.browser ?? 'a browser')

export const failsRun = (one: Result, { strict }: Report): boolean => !one.passed && (strict || one.level === 'must')

export const hasPassed = (run: Report): boolean => !run.results.some((one) => failsRun(one, run))

export function summaryOf(run: Report): string {
  const scoreOf = (level: Result['level'], browser: string | undefined): string => {
    const all = run.results.filter((one) => one.level === level && browserOf(one, run) === browser)
    return `${level} ${all.filter(({ passed }) => passed).length}/${all.length}`
  }
  const places = new Set([undefined, ...run.results.map((one) => browserOf(one, run))])
  return Array.from(
    places,
    (browser) => `${browser ? `in ${browser}: ` : ''}${scoreOf('must', browser)}, ${scoreOf('should', browser)}`,
  ).join('; ')
}

export function detailsOf({ rule, source, expected, received, curl }: Result): string[] {
  const labelled = (label: string, lines: string[]): string[] =>
    lines.map((line, i) => (i === 0 ? label : '').padEnd(11) + line)
  return [
    `${rule} (${source})`,
    ...labelled('expected', expected),
    ...labelled('received', received),
    ...labelled('reproduce', [curl]),
  ]
}
