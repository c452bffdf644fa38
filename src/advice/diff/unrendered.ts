// A Helm template or a kustomization can change a policy while no resource among the files changes.
import { readFile } from 'node:fs/promises'
import { basename } from 'node:path'
import { decode } from '../../sources/files/decode.js'
import { findFiles } from '../../sources/files/find.js'
import { quote } from '../../text/quote.js'
import type { Input } from './diff.js'

/** Says why the comparison may miss something, if there is something to render, and a file with no resource differs. */
export async function unrenderedDoubt(sides: readonly Input[]): Promise<string | undefined> {
  const found = await Promise.all(
    sides.map(async ({ path }) => (path === undefined ? [] : (await findFiles([path])).files)),
  )
  const needsRendering =
    sides.some(({ configuration }) => configuration.skipped?.unrendered) ||
    found.flat().some(({ path }) => /^kustomization\.ya?ml$/.test(basename(path)))
  if (!needsRendering) return undefined

  const others: Map<string, string>[] = []
  for (const [i, { configuration }] of sides.entries()) {
    const compared = new Set(configuration.resources.map((resource) => configuration.locate(resource, []).file))
    const byText = new Map<string, string>()
    // A pipe has no stamp, and cannot be read again.
    for (const { path } of found[i]?.filter((file) => file.stamp !== '' && !compared.has(file.path)) ?? [])
      byText.set(decode(await readFile(path)), path)
    others.push(byText)
  }
  const [changed] = others
    .toReversed()
    .flatMap((side) => [...side].filter(([text]) => !others.every((all) => all.has(text))))
  return (
    changed &&
    `${quote(changed[1])} has changed, and Helm or kustomize may turn that into a change of policy. Compare the output of helm template or kubectl kustomize instead.`
  )
}
