// The built command, as a process.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { send } from './http.js'

export const ROOT = join(import.meta.dirname, '../..')
export const CLI = join(ROOT, 'dist/src/cli/main.js')

/** Nothing of the test runner's, and nothing that would point the command at a cluster. */
export const cleanEnvironment = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS|_?TAP|KUBE|OTEL_|CORSWAY_(?!CHROMIUM))/.test(name)),
)
if (process.execArgv.includes('--enable-source-maps')) cleanEnvironment.NODE_OPTIONS = '--enable-source-maps'

export function run(file, args, { env, input, ...options } = {}) {
  return new Promise((resolve) => {
    const settings = { env: { ...cleanEnvironment, ...env }, maxBuffer: 2 ** 28, ...options }
    const done = (error, stdout, stderr) => resolve({ code: error ? error.code : 0, stdout, stderr })
    execFile(file, args, settings, done)
      .stdin.on('error', () => {})
      .end(input)
  })
}

export const corsway = (args, options) => run(process.execPath, [CLI, ...args], options)

/** Runs until the test ends. `line` waits for a line of its output, from the `from`th on. */
export function start(t, args, { env, cli = CLI, node = [], descriptors, ...options } = {}) {
  const limited = descriptors ? ['sh', '-c', `ulimit -n ${descriptors} && exec "$0" "$@"`] : []
  const [file, ...rest] = [...limited, process.execPath, ...node, cli, ...args]
  const child = spawn(file, rest, { env: { ...cleanEnvironment, ...env }, ...options })
  const lines = []
  const reader = createInterface({ input: child.stdout }).on('line', (text) => lines.push(text))
  reader.setMaxListeners(0)
  let stderr = ''
  child.stderr.on('data', (data) => (stderr += data))
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal)
  t.teardown(() => child.kill('SIGKILL') && exited)
  async function line(pattern, from = 0) {
    for (let at = from; ; at++) {
      while (at >= lines.length) {
        const more = await Promise.race([once(reader, 'line'), exited.then(() => false)])
        if (!more && at >= lines.length)
          throw new Error(`exited before printing ${pattern}: ${stderr}${lines.join('\n')}`)
      }
      if (pattern.test(lines[at])) return lines[at]
    }
  }
  return { child, lines, line, exited, stderr: () => stderr }
}

/** `corsway serve` on free ports, once it listens. */
export async function serve(t, args, options) {
  const process = start(t, ['serve', ...args], {
    ...options,
    env: { CORSWAY_PORT: '0', CORSWAY_ADMIN_PORT: '0', ...options?.env },
  })
  const logged = async (pattern, from) => JSON.parse(await process.line(pattern, from))
  const admin = (await logged(/"admin listening"/)).url
  const { urls } = await logged(/"msg":"listening"/)
  const metrics = async () => (await send(`${admin}/metrics`)).body
  /** The sum of the series whose line begins so. */
  const metric = async (start) =>
    (await metrics())
      .split('\n')
      .filter((text) => text.startsWith(start))
      .reduce((sum, text) => sum + Number(text.split(' ').at(-1)), 0)
  return { ...process, logged, admin, urls, url: urls[0], metrics, metric }
}
