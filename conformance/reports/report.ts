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

/** The ids of the expected-failures file, by what became of them. */
const expectedFailures = z.looseObject({
  failed: z.array(z.string()),
  passed: z.array(z.string()),
  /** No case has these. */
  unknown: z.array(z.string()),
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
  expectedFailures: expectedFailures.optional(),
  results: z.array(result),
})

export type Result = z.output<typeof result>
export type ExpectedFailures = z.output<typeof expectedFailures>
export type Report = z.output<typeof report>

export function resultOf(target: Target, one: Case, via: Result['via'], unmet: string[], received: string[]): Result {
  const { id, level, source, rule } = one
  const curl = curlLine(target, one.route, one.request)
  return { id, via, level, source, rule, passed: unmet.length === 0, expected: unmet, received, curl }
}

/** UTF-8, or by its byte order mark UTF-16, which PowerShell's > writes. */
export function decode(bytes: Uint8Array): string {
  const utf16 = { 0xff: 'utf-16le', 0xfe: 'utf-16be' }[bytes[0] ?? 0]
  return new TextDecoder(utf16 ?? 'utf-8').decode(bytes)
}

export function parseReport(file: string, bytes: Uint8Array): Report {
  let value: unknown
  try {
    value = JSON.parse(decode(bytes))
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

export const browserOf = (one: Result, run: Report): string | undefined =>
  one.via === 'http' ? undefined : (one.browser ?? run.browser ?? 'a browser')

/** `HTTP`, or a browser's name without its version. */
export const placeOf = (one: Result, run: Report): string => browserOf(one, run)?.replace(/ \d.*/, '') ?? 'HTTP'

export const isExpected = (one: Result, run: Report): boolean =>
  !one.passed && (run.expectedFailures?.failed.includes(one.id) ?? false)

export const failsRun = (one: Result, run: Report): boolean =>
  !one.passed && (run.strict || one.level === 'must') && !isExpected(one, run)

export const hasPassed = (run: Report): boolean => !run.results.some((one) => failsRun(one, run))

export function scoreOf(results: readonly Result[]): string {
  const scores = (['must', 'should'] as const).map((level) => {
    const all = results.filter((one) => one.level === level)
    return `${level} ${all.filter(({ passed }) => passed).length}/${all.length}`
  })
  return scores.join(', ')
}

export function summaryOf(run: Report): string {
  const browsers = new Set([undefined, ...run.results.map((one) => browserOf(one, run))])
  const scores = Array.from(
    browsers,
    (browser) =>
      `${browser ? `in ${browser}: ` : ''}${scoreOf(run.results.filter((one) => browserOf(one, run) === browser))}`,
  )
  const failed = new Set(run.results.filter(({ passed }) => !passed).map(({ id }) => id))
  const expected =
    run.expectedFailures && `failed cases: ${run.expectedFailures.failed.length} of ${failed.size} expected`
  return [...scores, ...(expected ? [expected] : [])].join('; ')
}

export const labelled = (label: string, lines: readonly string[]): string[] =>
  lines.map((line, i) => (i === 0 ? label : '').padEnd(11) + line)

export const evidenceOf = ({ expected, received, curl }: Result): string[] => [
  ...labelled('expected', expected),
  ...labelled('received', received),
  ...labelled('reproduce', [curl]),
]

export const exampleOf = (one: Result, run: Report): string[] => [
  ...labelled('example', [one.via === 'http' ? one.id : `${one.id}, in ${browserOf(one, run)}`]),
  ...evidenceOf(one),
]
