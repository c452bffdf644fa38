// Looks in the manifests for the fix to a request that a browser is known to have blocked.
import type { PageRequest } from '../browser.js'
import { redactedUrl } from '../redact.js'
import type { Ask, Explanation } from './explanation.js'
import { explain } from './walk.js'

export interface FileChanges extends Pick<Explanation, 'changes' | 'notes'> {
  /** The files block the request for the browser's cause, so `changes` are its fix. Otherwise a note says why not. */
  readonly accountsForCause: boolean
}

/** The response header that the first of these causes blames. Browsers word a cause in their own ways. */
const headerBlamedBy = (...causes: string[]): string | undefined => /Access-Control-Allow-\w+/.exec(String(causes))?.[0]

/** `causes` are why the browser stopped, as far as that is known. */
export async function changesInFiles(
  url: URL,
  page: PageRequest,
  causes: readonly string[],
  files: Ask,
): Promise<FileChanges> {
  const { verdict, steps, changes } = await explain(url, page, files, false, redactedUrl(url))
  // The URL may be a third party's, so adding a rule is not offered as the fix.
  if (!steps.some(({ trace }) => trace)) {
    const advice = changes.length > 0 ? ` If it is meant for this gateway, ${changes.join('; ')}.` : ''
    return { accountsForCause: false, changes: [], notes: [`No rule in the files serves this request.${advice}`] }
  }
  const policy = steps.at(-1)?.trace?.policy
  const blamed = headerBlamedBy(...causes)
  const predicted = steps.flatMap(({ blockedBecause }) => blockedBecause.map((cause) => headerBlamedBy(cause)))
  // A rule with no policy leaves the cause to its backend, and a new policy mends any.
  if (verdict === 'blocked' && (!policy || !blamed || predicted.includes(blamed)))
    return { accountsForCause: true, changes, notes: [] }
  return {
    accountsForCause: false,
    changes: verdict === 'blocked' ? changes : [],
    notes: [
      `The files do not account for this${policy ? `, with ${policy}` : ''}. Check that they are deployed, and that nothing in front of the gateway answered.`,
      ...(verdict === 'blocked' ? ['The change to the files is for another fault, which they would then show.'] : []),
    ],
  }
}
