import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { CACHE } from '../test/support/cache.js'
import { ROOT } from '../test/support/cli.js'

/** The commit that the benchmark compares with: by default, release 0.1.0. */
export const BASELINE = process.env.BENCH_BASELINE ?? 'fd3bb08'

/** Builds that commit in the cache, once. Returns its command. */
export function buildBaseline() {
  const run = (cwd, file, ...args) => String(execFileSync(file, args, { cwd })).trim()
  const commit = run(ROOT, 'git', 'rev-parse', BASELINE)
  const folder = join(CACHE, `baseline-${commit}`)
  if (!existsSync(folder)) run(ROOT, 'git', 'clone', '--quiet', '--no-checkout', '.', folder)
  run(folder, 'git', 'checkout', '--quiet', commit)
  run(folder, process.execPath, 'scripts/ready.js')
  return join(folder, JSON.parse(readFileSync(join(folder, 'package.json'))).bin.corsway)
}
