// Recognizes Helm templates, kustomizations and other tools' files, so that `check` and `explain` can be run on a whole
// repository.
import { existsSync } from 'node:fs'
import { basename, dirname, join, resolve, sep } from 'node:path'
import { parse } from 'yaml'
import { z } from 'zod'
import { KINDS } from '../../resources/kinds.js'

export interface Kustomization {
  readonly folder: string
  readonly namespace: string | undefined
  /** `resources` and `patches` are absolute paths. */
  readonly resources: readonly string[]
  readonly patches: readonly string[]
}

const paths = z
  .array(z.union([z.string(), z.object({ path: z.string().default('') }).transform(({ path }) => path)]))
  .catch([])
const kustomization = z.object({
  namespace: z.string().optional(),
  resources: paths,
  bases: paths,
  patches: paths,
  patchesStrategicMerge: paths,
})

const OUR_KIND = new RegExp(
  `\\bkind["']?\\s*:\\s*["']?(?:${Object.keys(KINDS).join('|')})\\b|gateway\\.(?:networking\\.k8s\\.io|corsway\\.dev)/v`,
)

/** Guesses whether a file that does not parse was meant to hold a kind that Corsway reads. */
export const namesOurKind = (text: string): boolean => OUR_KIND.test(text)

export function isChartTemplate(path: string): boolean {
  const parts = resolve(path).split(sep)
  return parts.some(
    (part, i) => part === 'templates' && existsSync(join(parts.slice(0, i).join(sep) || sep, 'Chart.yaml')),
  )
}

export function kustomizationIn(path: string, text: string): Kustomization | undefined {
  if (!/^kustomization\.ya?ml$/.test(basename(path))) return undefined
  try {
    const { namespace, resources, bases, patches, patchesStrategicMerge } = kustomization.parse(
      parse(text, { logLevel: 'error' }),
    )
    const folder = dirname(path)
    const absolute = (list: string[]): string[] => list.filter(Boolean).map((entry) => resolve(folder, entry))
    return {
      folder,
      namespace,
      resources: absolute([...resources, ...bases]),
      patches: absolute([...patches, ...patchesStrategicMerge]),
    }
  } catch {
    return undefined
  }
}

/** Finds a kustomization that sets a namespace and includes this file, directly or through other kustomizations. */
export function kustomizationSettingNamespace(file: string, all: readonly Kustomization[]): Kustomization | undefined {
  const reached = new Set([resolve(file)])
  for (const path of reached) {
    for (const one of all.filter(({ resources }) => resources.includes(path))) {
      if (one.namespace) return one
      reached.add(resolve(one.folder))
    }
  }
  return undefined
}
