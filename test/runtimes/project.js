// A project in an empty folder, with the packed library installed, and the servers that run in it.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, mkdirSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { cleanEnvironment, run } from '../support/cli.js'
import { until } from '../support/http.js'
import { folder } from '../support/manifests.js'

/** No runtime or framework may call home. */
const QUIET = {
  DO_NOT_TRACK: '1',
  BUN_ENABLE_CRASH_REPORTING: '0',
  DENO_NO_UPDATE_CHECK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  NO_UPDATE_NOTIFIER: '1',
}

/** In milliseconds. It only ends the wait for a server that will never start. */
const START_LIMIT = 300_000

export class Project {
  #environment

  /** `node` is the binary for whatever runs in the project. */
  constructor(t, node = process.execPath) {
    this.root = folder(t)
    this.node = node
    this.#environment = { ...QUIET, DENO_DIR: this.path('.deno'), PATH: dirname(node) + delimiter + process.env.PATH }
  }

  path(...parts) {
    return join(this.root, ...parts)
  }

  /** Runs a command to its end, and throws its output if it fails. */
  async run(file, args, { cwd = this.root } = {}) {
    const { code, stdout, stderr } = await run(file, args, { cwd, env: this.#environment })
    if (code !== 0) throw new Error(`${[file, ...args].join(' ')} failed: ${stdout}${stderr}`)
    return stdout.trim()
  }

  /** Installs exactly what the lock file in `source` names. That includes the library's own dependencies. */
  async install(source, tarball) {
    for (const file of ['package.json', 'package-lock.json']) copyFileSync(join(source, file), this.path(file))
    await this.run('npm', ['ci', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'])
    mkdirSync(this.path('node_modules/corsway'))
    await this.run('tar', ['-xzf', tarball, '--strip-components=1', '-C', 'node_modules/corsway'])
  }

  /** Runs until the test ends. */
  launch(t, file, args, { cwd = this.root, env } = {}) {
    const child = spawn(file, args, { cwd, env: { ...cleanEnvironment, ...this.#environment, ...env } })
    const started = { child, output: '' }
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (started.output += data))
    const exited = once(child, 'exit')
    t.teardown(() => child.kill('SIGKILL') && exited)
    return started
  }

  /** Starts a server, and gives its URL once it has printed its port. `ready` is a further line to wait for. */
  async serve(t, file, args, { ready = /^/, ...options } = {}) {
    const started = this.launch(t, file, args, options)
    const port = await until(() => {
      if (started.child.exitCode !== null) throw new Error(started.output)
      const output = stripVTControlCharacters(started.output)
      return ready.test(output) && /(?:listening on |http:\/\/127\.0\.0\.1:)(\d+)\D/.exec(output)?.[1]
    }, START_LIMIT)
    return `http://127.0.0.1:${port}`
  }
}
