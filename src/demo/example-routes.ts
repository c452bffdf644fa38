// The demo's source of routes. It serves a temporary copy of config/routes.yaml, which the visitor is invited to edit.
// The original may be in node_modules.
import { rmSync } from 'node:fs'
import { mkdtemp, readFile, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { formatDiagnostic } from '../resources/diagnostic.js'
import type { Configuration, Source } from '../sources/configuration.js'
import { FileSource } from '../sources/files/source.js'

/** Matches the port in the demo page's origins, as config/routes.yaml lists them. */
const LISTED_PAGE_PORT = /(?<=http:\/\/(?:localhost|127\.0\.0\.1):)8081\b/g

export class ExampleRoutes implements Source {
  readonly path: string
  /** False if no copy could be made, as in a read-only container. `path` is then the original. */
  readonly editable: boolean
  /** The last configuration that had no error. */
  configuration: Configuration | undefined
  /** The errors in the file as it is now. */
  errors: readonly string[] = []
  readonly #files: FileSource
  readonly #pagePort: string

  static async from(original: string, pagePort: string): Promise<ExampleRoutes> {
    const text = (await readFile(original, 'utf8')).replace(LISTED_PAGE_PORT, pagePort)
    try {
      const folder = await mkdtemp(join(tmpdir(), 'corsway-demo-'))
      process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
      const copy = join(folder, 'routes.yaml')
      await writeFile(copy, text)
      return new ExampleRoutes(copy, true, pagePort)
    } catch {
      return new ExampleRoutes(original, false, pagePort)
    }
  }

  private constructor(path: string, editable: boolean, pagePort: string) {
    this.path = path
    this.editable = editable
    this.#files = new FileSource([path])
    this.#pagePort = pagePort
  }

  start(accept: (configuration: Configuration) => Promise<void>): Promise<void> {
    return this.#files.start(async (loaded) => {
      const configuration = this.editable ? loaded : this.#withPagePort(loaded)
      await accept(configuration)
      this.errors = configuration.diagnostics.filter(({ severity }) => severity === 'error').map(formatDiagnostic)
      if (this.errors.length === 0) this.configuration = configuration
    })
  }

  reload(): void {
    this.#files.reload()
  }

  stop(): Promise<void> {
    return this.#files.stop()
  }

  #withPagePort(configuration: Configuration): Configuration {
    const text = JSON.stringify(configuration.resources).replace(LISTED_PAGE_PORT, this.#pagePort)
    // The cast is safe: only part of a string was replaced.
    return { ...configuration, resources: JSON.parse(text) as Configuration['resources'] }
  }
}
