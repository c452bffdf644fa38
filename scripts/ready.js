// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

const root = join(import.meta.dirname, '..')
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0
const tree = (folder) => [folder, ...readdirSync(join(root, folder), { recursive: true }).map((f) => join(folder, f))]

function npm(command) {
  const { status } = spawnSync(`npm ${command}`, { cwd: root, stdio: 'inherit', shell: true })
  if (status !== 0) process.exit(status ?? 1)
}

if (
  !modified('node_modules/typescript') ||
  modified('node_modules/.package-lock.json') < modified('package-lock.json')
) {
  npm('ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error')
}
const [part = ''] = process.argv.slice(2)
const built = modified(part === 'command' ? 'dist/src/command/LICENSES.txt' : 'dist/cjs/package.json')
const sources = ['package-lock.json', 'tsconfig.json', ...tree('src'), ...tree('conformance')]
if (sources.some((path) => modified(path) > built)) npm(`run --silent build ${part === 'command' ? part : ''}`)
