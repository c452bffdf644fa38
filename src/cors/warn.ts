import { memoized } from './memo.js'

/** After this many different warnings, an earlier one may be given again. */
const MAX_REMEMBERED_WARNINGS = 1024

/** Only the console is on every JavaScript platform. */
const warn = memoized(MAX_REMEMBERED_WARNINGS, (message) => {
  console.warn(`corsway: ${message}`)
  return true
})

/** Gives the problems as one warning. An app often mounts one configuration in several places, and hears of it once. */
export function warnOnce(problems: readonly string[]): void {
  if (problems.length > 0) warn(problems.join('\n  '))
}
