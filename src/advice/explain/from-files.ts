// Looks in the manifests for the fix to a request that a browser is known to have blocked.
import type { PageRequest } from '../browser.js'
import { redactedUrl } from '../redact.js'
import type { Ask, Explanation } from './explanation.js'
import { explain } from './walk.js'

/** There are no changes if the files do not account for the block, and then a note says why. */
export async function changesInFiles(
  url: URL,
  page: PageRequest,
  files: Ask,
): Promise<Pick<Explanation, 'changes' | 'notes'>> {
  const { verdict, steps, changes } = await explain(url, page, files, false, redactedUrl(url))
  // The URL may be a third party's, so adding a rule is not offered as the fix.
  if (!steps.some(({ trace }) => trace)) {
    const advice = changes.length > 0 ? ` If it is meant for this gateway, ${changes.join('; ')}.` : ''
    return { changes: [], notes: [`No rule in the files serves this request.${advice}`] }
  }
  if (verdict === 'blocked') return { changes, notes: [] }
  const policy = steps.at(-1)?.trace?.policy
  return {
    changes: [],
    notes: [
      `The files do not account for this${policy ? `, with ${policy}` : ''}. Check that they are deployed, and that nothing in front of the gateway answered.`,
    ],
  }
}
