// The file of `--expected-failures`: one case id on each line, and `#` comments.
import { CASES } from './cases/index.js'
import { decode, type ExpectedFailures, type Result } from './reports/report.js'
import { UnableToRun } from './target.js'

/** Of a line that is quoted in an error. */
const MAX_QUOTED = 80

export function parseExpectedFailures(file: string, bytes: Uint8Array): string[] {
  const lines = decode(bytes)
    .split(/\r\n?|\n/)
    // \p{Cf} is what an editor does not show, such as the byte order mark of a second file that was appended.
    .map((line) => line.replace(/#.*|\p{Cf}/gsu, '').trim())
  const odd = lines.findIndex((line) => /[\s\p{Cc}]/u.test(line))
  if (odd === -1) return [...new Set(lines.filter(Boolean))]
  throw new UnableToRun(
    `${file}:${odd + 1}: "${lines[odd]?.slice(0, MAX_QUOTED)}" is not a case id; write one id on each line and # before a comment, or make the file with --format expected-failures`,
  )
}

/** An id stands for its case over HTTP and in every browser. One that this run did not select is in no list. */
export function compareWithExpected(listed: readonly string[], results: readonly Result[]): ExpectedFailures {
  const known = new Set(CASES.map(({ id }) => id))
  const ran = new Set(results.map(({ id }) => id))
  const failed = new Set(results.filter(({ passed }) => !passed).map(({ id }) => id))
  return {
    failed: listed.filter((id) => failed.has(id)),
    passed: listed.filter((id) => ran.has(id) && !failed.has(id)),
    unknown: listed.filter((id) => !known.has(id)),
  }
}
