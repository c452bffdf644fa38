// `npm test`: each test file in a plain Node process. tap's own runner puts its loader into each of them, and into every
// process that they start, which takes about a second of CPU each time.
//   npm test -- [FILE...] [--grep PATTERN]
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { statSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import t from 'tap'
import { globSync } from 'tinyglobby'
import { ROOT } from './support/cli.js'

/** In seconds. */
const FILE_TIMEOUT = 900

const { values, positionals: named } = parseArgs({ options: { grep: { type: 'string' } }, allowPositionals: true })

/** The largest go first, so that the run does not end on one long file. */
const allFiles = () =>
  globSync('test/**/*.test.js', { cwd: ROOT }).sort(
    (a, b) => statSync(`${ROOT}/${b}`).size - statSync(`${ROOT}/${a}`).size,
  )
const files = named.length > 0 ? named : allFiles()

/** Reading source maps slows the start of every process, so a whole run goes without them. */
const flags = named.length > 0 ? ['--enable-source-maps'] : []

t.setTimeout(0)
// More than there are cores, since many tests wait for a timeout.
t.jobs = Math.min(2 * availableParallelism(), 8)

const failed = []
for (const file of files) {
  t.test(file, { timeout: 0 }, async (t) => {
    const child = spawn(process.execPath, [...flags, file], {
      cwd: ROOT,
      env: { ...process.env, TAP_TIMEOUT: String(FILE_TIMEOUT), ...(values.grep && { TAP_GREP: values.grep }) },
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: FILE_TIMEOUT * 1000,
      killSignal: 'SIGKILL',
    })
    t.stdin('its tests', { tapStream: child.stdout, timeout: 0 })
    t.strictSame(await once(child, 'close'), [0, null], 'it exits with 0')
    if (child.exitCode !== 0) failed.push(file)
  })
}
t.teardown(() => failed.forEach((file) => console.error(`Failed: npm test -- ${file}`)))
