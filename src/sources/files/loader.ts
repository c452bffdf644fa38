import { createReadStream } from 'node:fs'
import { resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { type Diagnostic, type FieldPath, formatPlace, type Place } from '../../resources/diagnostic.js'
import { identityOf, type Resource } from '../../resources/kinds.js'
import { readFault } from '../../text/read-fault.js'
import type { Configuration } from '../configuration.js'
import { decode } from './decode.js'
import { findFiles, type Found, type FoundFile, STANDARD_INPUT } from './find.js'
import { fitsInHeap, EXCEEDS_HEAP } from '../../runtime/heap.js'
import { MAX_FILE_BYTES, MAX_TOTAL_BYTES, mebibytes } from './limits.js'
import { type Part, pathIn, positionIn, readParts } from './parts.js'
import {
  isChartTemplate,
  type Kustomization,
  kustomizationIn,
  kustomizationSettingNamespace,
  namesOurKind,
} from './repository.js'
import { createLocator, type Entry, type Finding } from './section.js'
import { UNRENDERED_TEMPLATE } from './yaml.js'

interface LoadedFile {
  readonly stamp: string
  readonly bytes: number
  readonly blank: boolean
  /** The file had resources at this load or an earlier one. */
  readonly hadResources: boolean
  /** The file may be meant to hold a kind that Corsway reads, so a syntax error in it must be reported. */
  readonly mayHoldResources: boolean
  readonly kustomization: Kustomization | undefined
  readonly sections: readonly Part[]
}

interface ResourceLocation {
  readonly file: string
  readonly section: Part
  readonly entry: Entry
}

const MAX_SKIPPED_DIAGNOSTICS = 20

const labelOf = ({ path }: FoundFile): string => (path === STANDARD_INPUT ? 'stdin' : path)

/**
 * Whether the file belongs to another tool, and is skipped. A file that once had resources is never skipped, since it
 * may be half written.
 */
function isForeign({ hadResources, mayHoldResources, sections }: LoadedFile, { named }: FoundFile): boolean {
  const findings = sections.flatMap(({ read }) => read.findings)
  const isExcused = ({ severity }: Finding): boolean =>
    severity === 'stray' || (severity === 'syntax' && !mayHoldResources && !named)
  return !hadResources && findings.length > 0 && findings.every(isExcused)
}

/** Reads files into a configuration. On a later load it parses only the documents that have changed. */
export class FileLoader {
  readonly #asCheckedIn: boolean
  #files = new Map<string, LoadedFile>()

  /**
   * `asCheckedIn` is for `check` and `explain` on a repository. It also skips Helm templates, kustomize patches and
   * other tools' invalid files. `serve` does not set it, since serving without a skipped file could be unsafe.
   */
  constructor(asCheckedIn = false) {
    this.#asCheckedIn = asCheckedIn
  }

  async load({ files, diagnostics: missing }: Found): Promise<Configuration> {
    const diagnostics = [...missing]
    const loaded = new Map<string, LoadedFile>()
    const byIdentity = new Map<string, ResourceLocation>()
    const locator = createLocator()
    const place = ({ file, section, entry }: ResourceLocation, path: FieldPath): Place => ({
      file,
      ...positionIn(section, locator(section.read, entry, path)),
    })
    const refuse = (file: string, message: string): void => {
      diagnostics.push({ severity: 'error', file, path: '', message })
    }
    let budget = MAX_TOTAL_BYTES
    let objects = 0

    const skipped = { foreign: 0, unrendered: 0 }
    /** Diagnostics of skipped files that the user named. They are reported only if no file holds any object. */
    const skippedDiagnostics: Diagnostic[] = []

    for (const found of files) {
      if (this.#asCheckedIn && !found.named && isChartTemplate(found.path)) {
        skipped.unrendered++
        continue
      }
      const file = labelOf(found)
      const content = await this.#read(found, budget).catch((error: NodeJS.ErrnoException) => {
        refuse(file, readFault(error))
      })
      if (!content) continue
      loaded.set(found.path, content)
      budget -= content.bytes
      // A program that truncates the file before writing it, or that fails midway, must not take its routes down.
      if (content.blank && content.hadResources)
        refuse(file, 'has been emptied; to remove its resources, delete the file')
    }
    const kustomizations = [...loaded.values()].flatMap(({ kustomization }) => kustomization ?? [])
    const patches = new Set(kustomizations.flatMap((one) => one.patches))

    for (const found of files) {
      const file = labelOf(found)
      const content = loaded.get(found.path)
      if (!content) continue
      if (patches.has(resolve(found.path))) {
        skipped.unrendered++
        continue
      }
      const foreign = isForeign(content, found)
      if (foreign) skipped.foreign++
      for (const section of content.sections) {
        objects += section.read.objects
        for (const finding of section.read.findings) {
          // In a file with resources, a stray document is an error: it is probably part of a resource that a misplaced
          // --- has cut off.
          const severity =
            finding.severity === 'warning' || (finding.severity === 'stray' && !found.named && !content.hadResources)
              ? 'warning'
              : 'error'
          const trap =
            severity === 'error' ? undefined : finding.severity === 'stray' ? 'not-a-manifest' : 'unsupported'
          const diagnostic = {
            severity,
            file,
            ...positionIn(section, finding),
            path: pathIn(section, finding.path),
            message: finding.message,
            trap,
          } as const
          if (!foreign) diagnostics.push(diagnostic)
          else if (found.named) skippedDiagnostics.push(diagnostic)
        }
        for (const entry of section.read.entries) {
          const identity = identityOf(entry.resource)
          const first = byIdentity.get(identity)
          if (!first) byIdentity.set(identity, { file, section, entry })
          else if (!isDeepStrictEqual(first.entry.resource, entry.resource)) {
            const path = ['metadata', 'name']
            const message = `${identity} is also at ${formatPlace(place(first, path))}; rename or remove one of them`
            diagnostics.push({
              severity: 'error',
              ...place({ file, section, entry }, path),
              path: 'metadata.name',
              message,
            })
          }
        }
      }
    }
    this.#files = loaded
    if (objects === 0) diagnostics.push(...skippedDiagnostics.slice(0, MAX_SKIPPED_DIAGNOSTICS))
    if (objects === 0 && diagnostics.length === 0) {
      refuse(
        files[0]?.path ?? '',
        skipped.unrendered > 0 ? UNRENDERED_TEMPLATE : 'holds no resource; write an HTTPRoute in it',
      )
    }

    return {
      resources: Array.from(byIdentity.values(), ({ entry }) => entry.resource),
      diagnostics,
      skipped,
      namespacedBy: (file) => kustomizationSettingNamespace(file, kustomizations)?.folder,
      locate: (resource: Resource, path) => {
        const location = byIdentity.get(identityOf(resource))
        return location ? place(location, path) : { file: identityOf(resource) }
      },
    }
  }

  async #read({ path, stamp }: FoundFile, budget: number): Promise<LoadedFile> {
    const before = this.#files.get(path)
    if (before?.stamp === stamp) return before
    const bytes = await readBounded(path, budget)
    // 4 times the size: a string may take 2 bytes for each character, and converting line ends copies it once.
    if (!fitsInHeap(bytes.length * 4)) throw new Error(EXCEEDS_HEAP)
    const text = decode(bytes)
    const sections = await readParts(text, before?.sections ?? [])
    const blank = !/\S/.test(text)
    const hadResources = blank
      ? before?.hadResources === true
      : before?.hadResources || sections.some(({ read }) => read.entries.length > 0)
    return {
      stamp,
      bytes: bytes.length,
      blank,
      hadResources,
      sections,
      mayHoldResources: hadResources || !this.#asCheckedIn || namesOurKind(text),
      kustomization: this.#asCheckedIn ? kustomizationIn(path, text) : undefined,
    }
  }
}

async function readBounded(path: string, budget: number): Promise<Buffer> {
  const stream: AsyncIterable<Buffer> =
    path === STANDARD_INPUT ? process.stdin : createReadStream(path, { highWaterMark: 2 ** 20 })
  const chunks = []
  let size = 0
  for await (const chunk of stream) {
    size += chunk.length
    if (size > MAX_FILE_BYTES) throw new Error(`is over ${mebibytes(MAX_FILE_BYTES)}; split it into several files`)
    if (size > budget) throw new Error(`takes the files over ${mebibytes(MAX_TOTAL_BYTES)} in all; load fewer of them`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

export async function loadFiles(inputs: readonly string[], asCheckedIn = false): Promise<Configuration> {
  return new FileLoader(asCheckedIn).load(await findFiles(inputs))
}
