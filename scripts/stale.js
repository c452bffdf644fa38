// Each part of the build writes its stamp file last. The part is stale if one of its sources is newer than that.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

export const ROOT = join(import.meta.dirname, '..')

const SETTINGS = ['package-lock.json', 'tsconfig.json', 'scripts']
const ALL_SOURCES = ['src', 'conformance']

export const LIBRARY = {
  stamp: 'dist/cjs/package.json',
  sources: ['src/cors', 'src/adapters', 'src/headers', 'src/text'],
}
export const COMMAND = { stamp: 'dist/src/command/LICENSES.txt', sources: ALL_SOURCES }
export const TEST_BUILD = { stamp: 'dist/test-build', sources: ALL_SOURCES }

/** 0 for a path that does not exist. */
export const modified = (path) => statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0

function withContents(path) {
  if (!statSync(join(ROOT, path)).isDirectory()) return [path]
  return [path, ...readdirSync(join(ROOT, path), { recursive: true }).map((name) => join(path, name))]
}

export function isStale({ stamp, sources }) {
  const built = modified(stamp)
  return [...SETTINGS, ...sources].flatMap(withContents).some((path) => modified(path) > built)
}
