// Runs `diff` on objects, and holds its examples against `explain`.
import { diff } from '../../../dist/src/advice/diff/diff.js'
import { askTable } from '../../../dist/src/advice/explain/offline.js'
import { explain } from '../../../dist/src/advice/explain/walk.js'
import { compile } from '../../../dist/src/compile/compile.js'
import { OFFLINE } from '../../../dist/src/compile/options.js'
import { parseAll } from '../../support/manifests.js'

export const configurationOf = (objects) => ({ resources: parseAll(objects), locate: () => ({ file: 'a.yaml' }) })

export const reportOn = (before, after) =>
  diff({ before: { configuration: before, path: 'old' }, after: { configuration: after, path: 'new' } })

/** What `explain --config` says, with the options that a command of `diff` may have. */
export function explainer(configuration, { gateway, port, allowAmbiguousPaths = false } = {}) {
  const compiled = compile(configuration.resources, { ...OFFLINE, gateway })
  const ask = askTable(compiled, configuration, allowAmbiguousPaths, port)
  return (url, page) => explain(new URL(url), page, ask, false)
}

export const isReportOnly = ({ notes }) => notes.some((note) => note.startsWith('The policy is report-only'))

/** Returns what `explain` contradicts in one side of an example, if anything. */
export async function contradiction(configuration, example, side) {
  const { url, origin, method, headers, credentials, responseHeader } = example
  const { verdict, answerer, readsHeader, command } = example[side]
  const option = (name) => new RegExp(` --${name} (\\S+)`).exec(command)?.[1]
  const explanation = await explainer(configuration, {
    gateway: option('gateway'),
    port: Number(option('listener-port')),
    allowAmbiguousPaths: command.includes('--allow-ambiguous-paths'),
  })(url, { origin, method, headers, credentials })
  // `explain` says what a report-only policy would do, and `diff` what happens.
  if (isReportOnly(explanation)) return undefined
  const notes = explanation.notes.join(' ')
  const { step, status } = explanation.steps.at(-1)
  const statuses = { backend: [undefined, 503], redirect: [301, 302], gateway: [404, 500], enforce: [403] }
  const names = explanation.readableHeaders
  const facts = {
    verdict: explanation.verdict === (verdict === 'left-to-backend' ? 'blocked' : verdict),
    backend: verdict !== 'left-to-backend' || /left to the backend|auth server/.test(notes),
    answerer:
      answerer === 'preflight' ? step === 'preflight' : step === 'request' && statuses[answerer].includes(status),
    header:
      readsHeader === undefined ||
      readsHeader ===
        (names.includes(responseHeader) || names.includes('*') || (names.length > 0 && /exposed too/.test(notes))) ||
      // `explain` does not know the backend's headers, and says so only of a request that reaches it.
      answerer !== 'backend',
  }
  const wrong = Object.keys(facts).filter((name) => !facts[name])
  return wrong.length === 0 ? undefined : JSON.stringify({ wrong, side, example, explanation })
}

/** Every contradiction in a report. */
export async function contradictions(report, before, after) {
  const examples = report.changes.flatMap(({ findings }) => findings.flatMap(({ example }) => example ?? []))
  const results = examples.flatMap((one) => [contradiction(before, one, 'before'), contradiction(after, one, 'after')])
  return (await Promise.all(results)).filter(Boolean)
}
