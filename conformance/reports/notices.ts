// What a reader must be told besides the failures. None of it fails a run.
import { browserOf, type Report } from './report.js'

export interface Notice {
  readonly title: string
  /** They may hold text from a file or a gateway. */
  readonly items: readonly string[]
}

export function noticesOf(run: Report): Notice[] {
  const { passed = [], unknown = [] } = run.expectedFailures ?? {}
  return [
    { title: 'Where browsers differ', items: browserDifferences(run) },
    { title: 'Expected to fail, but passed in this run. Remove these from the file', items: passed },
    { title: 'Expected to fail, but no case has this id. Correct or remove these', items: unknown },
    { title: "The echo backend is not of the suite's version, which can fail cases", items: versionMismatch(run) },
  ].filter(({ items }) => items.length > 0)
}

function versionMismatch({ suiteVersion, backendVersion }: Report): string[] {
  if (suiteVersion === undefined || suiteVersion === backendVersion) return []
  const backend = backendVersion === undefined ? 'does not tell its version' : `is ${backendVersion}`
  return [`The suite is ${suiteVersion}, and the backend ${backend}. Run both from the same Corsway.`]
}

/** A line for each case that passed in one browser and failed in another. */
function browserDifferences(run: Report): string[] {
  const inBrowsers = run.results.filter(({ via }) => via === 'browser')
  return inBrowsers.flatMap((one) => {
    const other = one.passed ? undefined : inBrowsers.find(({ id, passed }) => id === one.id && passed)
    return other ? `${one.id} passes in ${browserOf(other, run)}, and fails in ${browserOf(one, run)}` : []
  })
}
