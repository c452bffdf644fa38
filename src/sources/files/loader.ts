import { createReadStream } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { type FieldPath, formatPlace, type Place } from '../../resources/diagnostic.js'
import { identityOf, type Resource } from '../../resources/kinds.js'
import type { Configuration } from '../configuration.js'
import { decode } from './decode.js'
import { findFiles, type Found, type FoundFile, STANDARD_INPUT } from './find.js'
import { heapHasRoom, NO_ROOM } from './heap.js'
import { MAX_FILE_BYTES, MAX_TOTAL_BYTES, mebibytes } from './limits.js'
import { type Part, pathIn, positionIn, readParts } from './parts.js'
import { createLocator, type Entry } from './section.js'

interface LoadedFile {
  readonly stamp: string
  readonly bytes: number
  readonly blank: boolean
  /** It held resources at this load or an earlier one. */
  readonly held: boolean
  readonly sections: readonly Part[]
}

interface Whereabouts {
  readonly file: string
  readonly section: Part
  readonly entry: Entry
}

const READ_FAULTS: Record<string, string> = {
  ENOENT: 'no such file; check the path, and where it links to',
  EACCES: 'permission denied; let this user read it',
}

/** Reads files into a configuration. On a later load it parses only the documents that have changed. */
export class FileLoader {
  #files = new Map<string, LoadedFile>()

  async load({ files, diagnostics: missing }: Found): Promise<Configuration> {
    const diagnostics = [...missing]
    const loaded = new Map<string, LoadedFile>()
    const byIdentity = new Map<string, Whereabouts>()
    const locator = createLocator()
    const place = ({ file, section, entry }: Whereabouts, path: FieldPath): Place => ({
      file,
      ...positionIn(section, locator(section.read, entry, path)),
    })
    const refuse = (file: string, message: string): void => {
      diagnostics.push({ severity: 'error', file, path: '', message })
    }
    let budget = MAX_TOTAL_BYTES
    let objects = 0

    for (const found of files) {
      const file = found.path === STANDARD_INPUT ? 'stdin' : found.path
      const content = await this.#read(found, budget).catch((error: NodeJS.ErrnoException) => {
        refuse(file, READ_FAULTS[error.code ?? ''] ?? error.message)
      })
      if (!content) continue
      loaded.set(found.path, content)
      budget -= content.bytes
      // A writer that truncates first, or that failed, must not take its routes down.
      if (content.blank && content.held) refuse(file, 'has been emptied; to remove its resources, delete the file')

      for (const section of content.sections) {
        objects += section.read.objects
        for (const finding of section.read.findings) {
          const stray = found.named ? 'error' : 'warning'
          const severity = finding.severity === 'stray' ? stray : finding.severity
          const path = pathIn(section, finding.path)
          diagnostics.push({ severity, file, ...positionIn(section, finding), path, message: finding.message })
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
    if (objects === 0 && diagnostics.length === 0)
      refuse(files[0]?.path ?? '', 'holds no resource; write an HTTPRoute in it')

    return {
      resources: Array.from(byIdentity.values(), ({ entry }) => entry.resource),
      diagnostics,
      locate: (resource: Resource, path) => {
        const whereabouts = byIdentity.get(identityOf(resource))
        return whereabouts ? place(whereabouts, path) : { file: identityOf(resource) }
      },
    }
  }

  async #read({ path, stamp }: FoundFile, budget: number): Promise<LoadedFile> {
    const before = this.#files.get(path)
    if (before?.stamp === stamp) return before
    const bytes = await readBounded(path, budget)
    // Text may take two bytes for a character, and is copied as its line ends are changed.
    if (!heapHasRoom(bytes.length * 4)) throw new Error(NO_ROOM)
    const text = decode(bytes)
    const sections = await readParts(text, before?.sections ?? [])
    const blank = !/\S/.test(text)
    const held = blank ? before?.held === true : before?.held || sections.some(({ read }) => read.entries.length > 0)
    return { stamp, bytes: bytes.length, blank, held, sections }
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

export async function loadFiles(inputs: readonly string[]): Promise<Configuration> {
  return new FileLoader().load(await findFiles(inputs))
}
