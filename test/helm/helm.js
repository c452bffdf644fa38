// Renders the chart with Helm. The tests that use it skip without Helm.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { HELM } from '../cluster/binaries.js'
import { ROOT, run } from '../support/cli.js'
import { folder } from '../support/manifests.js'

export const CHART = join(ROOT, 'config/helm')

const helm = existsSync(HELM) ? HELM : 'helm'

export const skip =
  (await run(helm, ['version'])).code !== 0 && 'Helm is missing; install it, or run npm run test:cluster'

/** Resolves to the objects of the release `edge` in the namespace `front`, by kind and name. Rejects with Helm's error. */
export async function render(t, values, { chart = CHART, flags = [] } = {}) {
  const args = ['template', 'edge', chart, '--namespace', 'front', '--values', '-', ...flags]
  const { code, stdout, stderr } = await run(helm, args, { input: JSON.stringify(values), env: { HOME: folder(t) } })
  if (code !== 0) throw new Error(stderr)
  const objects = parseAllDocuments(stdout).flatMap((document) => document.toJS() ?? [])
  return Object.assign(Object.fromEntries(objects.map((one) => [`${one.kind} ${one.metadata.name}`, one])), {
    all: objects,
  })
}
