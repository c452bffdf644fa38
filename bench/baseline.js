import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { CACHE } from '../test/support/cache.js'
import { ROOT } from '../test/support/cli.js'

/** The commit, or the folder with a build, that the benchmark compares with. */
export const BASELINE = process.env.BENCH_BASELINE ?? 'HEAD'

/** The baseline's command. A folder is used as it is, and a commit is built in the cache, once. */
export function buildBaseline() {
  // npm runs a script in the package's root, and INIT_CWD is where it was called.
  const given = resolve(process.env.INIT_CWD ?? '.', BASELINE)
  const folder = statSync(given, { throwIfNoEntry: false })?.isDirectory() ? given : buildCommit()
  const manifest = join(folder, 'package.json')
  const command = existsSync(manifest) && join(folder, JSON.parse(readFileSync(manifest)).bin.corsway)
  if (!command || !existsSync(command)) throw new Error(`${folder} has no build; copy package.json and dist into it`)
  return command
}

function buildCommit() {
  const run = (cwd, file, ...args) => String(execFileSync(file, args, { cwd })).trim()
  const commit = run(ROOT, 'git', 'rev-parse', BASELINE)
  const folder = join(CACHE, `baseline-${commit}`)
  if (!existsSync(folder)) run(ROOT, 'git', 'clone', '--quiet', '--no-checkout', '.', folder)
  run(folder, 'git', 'checkout', '--quiet', commit)
  run(folder, process.execPath, 'scripts/ready.js')
  return folder
}
