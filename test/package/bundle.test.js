import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { runInNewContext } from 'node:vm'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import t from 'tap'
import { ROOT } from '../support/cli.js'

const documented = readFileSync(join(ROOT, 'docs/library.md'), 'utf8')

/** Bundles an entry for the browser, and runs it with nothing but web standards in scope. */
async function bundled(t, entry) {
  const settings = {
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'iife',
    globalName: 'entry',
    write: false,
    metafile: true,
  }
  const { outputFiles, metafile } = await build({
    stdin: { contents: `export * from '${entry}'`, resolveDir: ROOT },
    absWorkingDir: ROOT,
    ...settings,
  })
  t.strictSame(
    Object.keys(metafile.inputs).filter(
      (path) => !/^(<stdin>|dist\/src\/(cors|headers|text|adapters)\/|node_modules\/picomatch\/)/.test(path),
    ),
    [],
  )
  const [{ text, contents }] = outputFiles
  const stated = new RegExp(`\`${entry}\` +\\| (\\d+) kB +\\| (\\d+) kB`).exec(documented).slice(1)
  for (const [i, { length }] of [contents, gzipSync(contents)].entries())
    t.ok(Math.abs(length / 1000 - stated[i]) < 1, `${length} bytes, as the docs say`)
  return runInNewContext(`${text}; entry`, { URL, Headers, Response })
}

const policy = { allowOriginPatterns: ['https://pr-*.a.test'] }

t.test('corsway runs without Node', async (t) => {
  const { allowsOrigin } = (await bundled(t, 'corsway')).createCors(policy)
  t.strictSame(['https://pr-1.a.test', 'https://a.test'].map(allowsOrigin), [true, false])
})

t.test('corsway/fetch runs without Node', async (t) => {
  const handler = (await bundled(t, 'corsway/fetch')).withCors(policy, () => new Response('app'))
  const { headers } = await handler(new Request('https://api.test', { headers: { origin: 'https://pr-1.a.test' } }))
  t.equal(headers.get('access-control-allow-origin'), 'https://pr-1.a.test')
})
