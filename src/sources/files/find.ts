// Expands the files, folders and globs that a user gave into a list of files.
import type { BigIntStats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import picomatch from 'picomatch'
import { glob } from 'tinyglobby'
import type { Diagnostic } from '../../resources/diagnostic.js'

export const STANDARD_INPUT = '-'

export interface FoundFile {
  readonly path: string
  /** The user named this file. It was not found in a folder or by a glob. */
  readonly named: boolean
  /** The inode, size and times. It changes whenever the content may have changed, including by a symlink swap. */
  readonly stamp: string
}

export interface Found {
  readonly files: readonly FoundFile[]
  /** The folders in which a new file could match. */
  readonly roots: readonly string[]
  readonly diagnostics: readonly Diagnostic[]
}

/** The glob also skips names that begin with a dot, such as editors' swap files and a ConfigMap volume's `..data`. */
const GLOB_OPTIONS = { ignore: ['**/node_modules/**'], expandDirectories: false }

const statOrNothing = (path: string): Promise<BigIntStats | undefined> =>
  stat(path, { bigint: true }).catch(() => undefined)

export async function findFiles(inputs: readonly string[]): Promise<Found> {
  const files = new Map<string, FoundFile>()
  const roots: string[] = []
  const diagnostics: Diagnostic[] = []
  const add = (path: string, named: boolean, stats: BigIntStats | undefined): void => {
    // A pipe can be read only once, so it gets a constant stamp and is never read again.
    const stamp = stats?.isFile() ? `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : ''
    if (!files.has(resolve(path))) files.set(resolve(path), { path, named, stamp })
  }

  for (const input of inputs) {
    const stats = input === STANDARD_INPUT ? undefined : await statOrNothing(input)
    if (input === STANDARD_INPUT || (stats && !stats.isDirectory())) {
      add(input, true, stats)
      continue
    }
    const { base, glob: pattern } = stats ? { base: input, glob: '**/*.{yaml,yml,json}' } : picomatch.scan(input)
    const paths = pattern === '' ? [] : await glob(pattern, { ...GLOB_OPTIONS, cwd: base || '.' })
    if (pattern !== '') roots.push(base || '.')
    for (const path of paths.sort().map((relative) => join(base, relative))) add(path, false, await statOrNothing(path))
    if (paths.length > 0) continue
    let message = stats ? 'holds no .yaml, .yml or .json file' : 'matches no file'
    if (pattern === '') message = 'no such file or folder'
    diagnostics.push({ severity: 'error', file: input, path: '', message: `${message}; check the path` })
  }
  return { files: [...files.values()], roots, diagnostics }
}
