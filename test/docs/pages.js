// Reads the manual, and follows its steps as a reader would.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { globSync } from 'tinyglobby'
import { cleanEnvironment, CLI, ROOT, run } from '../support/cli.js'
import { freePort } from '../support/http.js'
import { folder } from '../support/manifests.js'

export const PAGES = globSync(['*.md', 'docs/*.md'], { cwd: ROOT }).sort()

export const read = (page) => readFileSync(join(ROOT, page), 'utf8')

export const withoutCode = (text) => text.replace(/^ *(`{3,}).*?^ *\1$/gms, '')

/** `file` is the last file name in the paragraph above a block, where that paragraph says to save or edit one. */
export function blocksOf(text) {
  return Array.from(text.matchAll(/^(?:(.*)\n\n)?```(\w*)\n([^]*?)^```$/gm), ([, above = '', language, code]) => {
    const file = /(?:aves? this as|lines to) `([\w.-]+)`/.exec(above)?.[1]
    return { language, code, file }
  })
}

/** The text under a second-level heading. */
export const sectionOf = (text, heading) => text.split(/^## /m).find((section) => section.startsWith(`${heading}\n`))

/**
 * A reader in an empty folder, with `corsway` on the PATH. Each of `ports` is replaced by a free one. `next` takes one
 * step: it saves a file, runs a command, or checks that a text block is in the last command's output.
 */
export async function reader(t, text, ports, more = {}) {
  const moved = { ...more }
  for (const port of ports) moved[port] = await freePort()
  const localize = (words) => words.replace(/\b\d{4}\b/g, (port) => moved[port] ?? port)
  const [cwd, bin] = [folder(t), folder(t)]
  writeFileSync(join(bin, 'corsway'), `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`, { mode: 0o755 })
  const env = { PATH: bin + delimiter + process.env.PATH, CORSWAY_PORT: String(moved[8080] ?? 0), NO_PROXY: '*' }
  const steps = blocksOf(localize(text))
  let output = ''

  async function keepRunning(command) {
    const child = spawn('sh', ['-c', `exec ${command}`], { cwd, env: { ...cleanEnvironment, ...env } })
    const exited = once(child, 'close')
    t.teardown(() => child.kill('SIGKILL') && exited)
    if (!command.startsWith('corsway')) return
    let log = ''
    await new Promise((resolve, reject) => {
      const onData = (chunk) => (log += chunk).includes('"msg":"listening"') && resolve()
      for (const stream of [child.stdout, child.stderr]) stream.on('data', onData)
      void exited.then(() => reject(new Error(`${command}: ${log}`)))
    })
  }

  async function next() {
    const { language, code, file } = steps.shift()
    if (file) writeFileSync(join(cwd, file), code)
    else if (language === 'text') t.match(output, code, `the output has: ${code.split('\n')[0]}`)
    else if (/^(corsway serve|node) /.test(code)) await keepRunning(code)
    else {
      const { code: status, stdout, stderr } = await run('sh', ['-ec', code], { cwd, env })
      t.equal(status, stdout.includes('BLOCKED') ? 1 : 0, code.split('\n')[0], { stderr })
      output = stdout.replaceAll('\r\n', '\n')
    }
  }

  /** Takes steps up to and including the first that contains `words`, or else all that are left. */
  async function follow(words) {
    for (let reached = false; !reached && steps.length > 0; await next())
      reached = steps[0].code.includes(words ?? '\0')
  }
  return { follow, localize }
}
