import { spawnSync } from 'node:child_process'
import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'

process.chdir(`${import.meta.dirname}/..`)
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')

rmSync('dist', { recursive: true, force: true })
for (const project of ['tsconfig.json', 'tsconfig.cjs.json']) {
  const { status } = spawnSync(process.execPath, [tsc, '--project', project], { stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)
}
chmodSync('dist/src/cli/main.js', 0o755)
// Written last: scripts/ready.js reads its age as the time of the last whole build.
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n')
