// A TypeScript program written against release f6296cb still compiles against the built declarations, and runs.
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ROOT, run } from '../support/cli.js'
import { folder } from '../support/manifests.js'

const PROGRAM = readFileSync(join(import.meta.dirname, 'f6296cb/consumer.ts.txt'))
const TSC = join(ROOT, 'node_modules/typescript/bin/tsc')
const STRICT = '--strict --exactOptionalPropertyTypes --skipLibCheck --target es2022 --types node'
const ADAPTERS = ['fetch', 'hono', 'node', 'fastify', 'proxy']

// Each is compiled alone, or one's `declare module 'fastify'` would hide the loss of another's.
for (const [name, file, flags] of [
  ['from import', 'consumer.mts', '--module nodenext'],
  ['from require', 'consumer.cts', '--module nodenext'],
  ['from require, by typesVersions', 'consumer.ts', '--module commonjs --moduleResolution node10 --esModuleInterop'],
]) {
  t.test(name, async (t) => {
    const cwd = folder(t, { [file]: PROGRAM, 'package.json': '{}' })
    mkdirSync(join(cwd, 'node_modules'))
    symlinkSync(ROOT, join(cwd, 'node_modules/corsway'))
    for (const peer of ['@types', 'fastify', 'hono']) {
      symlinkSync(join(ROOT, 'node_modules', peer), join(cwd, 'node_modules', peer))
    }
    const compiled = await run(process.execPath, [TSC, ...`${STRICT} ${flags}`.split(' '), file], { cwd })
    t.hasStrict(compiled, { code: 0, stdout: '' }, 'it compiles')
    const stdout = ADAPTERS.map((adapter) => `${adapter} GET allowed\n`).join('')
    const ran = await run(process.execPath, [file.replace(/ts$/, 'js')], { cwd })
    t.hasStrict(ran, { code: 0, stdout }, 'it runs', { stderr: ran.stderr })
  })
}
