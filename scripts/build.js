// `node scripts/build.js command` builds the command alone, which is all that `npm start` needs.
import { spawnSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { bundle } from './bundle.js'

process.chdir(`${import.meta.dirname}/..`)
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const whole = process.argv[2] !== 'command'

if (whole) rmSync('dist', { recursive: true, force: true })
for (const project of whole ? ['tsconfig.json', 'tsconfig.cjs.json'] : []) {
  // `npm run lint` checks the types.
  const { status } = spawnSync(process.execPath, [tsc, '--project', project, '--noCheck'], { stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)
}
await bundle()
// Written last: scripts/ready.js reads its age as the time of the last whole build.
if (whole) writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n')
