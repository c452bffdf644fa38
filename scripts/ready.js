// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work in a fresh clone.
// With the argument `command`, it builds only the command.
import { spawnSync } from 'node:child_process'
import { COMMAND, isStale, modified, ROOT, TEST_BUILD } from './stale.js'

function check({ status }) {
  if (status !== 0) process.exit(status ?? 1)
}

const options = { cwd: ROOT, stdio: 'inherit' }
if (
  !modified('node_modules/typescript') ||
  modified('node_modules/.package-lock.json') < modified('package-lock.json')
) {
  const install = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error'
  check(spawnSync(install, { ...options, shell: true }))
}
const [kind, part] = process.argv[2] === 'command' ? ['command', COMMAND] : ['test', TEST_BUILD]
if (isStale(part)) check(spawnSync(process.execPath, ['scripts/build.js', kind], options))
