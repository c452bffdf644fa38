// `npm run coverage`: runs the data plane's tests under c8, and lists the lines of its source that they never reach.
// With arguments, it runs those test files, and reports on all of src.
import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { globSync } from 'tinyglobby'
import { ROOT } from './support/cli.js'

const named = process.argv.slice(2)
const files = named.length > 0 ? named : globSync('test/{http,proxy}/**/*.test.js', { cwd: ROOT })
const folders = named.length > 0 ? '**' : '{http,proxy}/**'
const c8 = createRequire(import.meta.url).resolve('c8/bin/c8.js')
const options = [`--include=dist/src/${folders}`, '--exclude=dist/src/command/**', '--reports-dir=.tap/coverage']
const reports = ['--reporter=text', '--reporter=html', '--skip-full']

const { status } = spawnSync(
  process.execPath,
  [c8, ...options, ...reports, process.execPath, 'test/run.js', ...files],
  {
    cwd: ROOT,
    stdio: 'inherit',
  },
)
console.log('Each line is marked in .tap/coverage/index.html')
process.exitCode = status ?? 1
