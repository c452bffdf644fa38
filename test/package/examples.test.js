// Runs each example of docs/library.md. A line that ends in `// => value` is checked, and so is each app.
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { createAdaptorServer } from '@hono/node-server'
import t from 'tap'
import { ROOT } from '../support/cli.js'
import { backend, corsOf, listen, preflight, send } from '../support/http.js'
import { folder } from '../support/manifests.js'

const APP = 'https://app.example'
const examples = [...readFileSync(join(ROOT, 'docs/library.md'), 'utf8').matchAll(/```js\n(.*?)```/gs)].map(
  ([, code]) => code,
)
const project = folder(t)
const upstream = await backend(t)
mkdirSync(join(project, 'node_modules'))
symlinkSync(ROOT, join(project, 'node_modules/corsway'))
for (const name of ['express', 'fastify', 'hono', 'koa', 'ws'])
  symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name))

async function serve(t, { app, server, default: worker }) {
  if (app?.middleware) return (await listen(t, createServer(app.callback()))).url
  if (!app?.inject) return (await listen(t, server ?? (worker ? createAdaptorServer(worker) : createServer(app)))).url
  t.teardown(() => app.close())
  return app.listen({ host: '127.0.0.1', port: 0 })
}

assert.ok(examples.length > 5)
for (const [i, code] of examples.entries()) {
  t.test(`example ${i + 1}`, async (t) => {
    globalThis.expect = (actual, expected) => t.strictSame(actual, expected)
    const checked = code
      .replace(/^(.*?) \/\/ => (.*)$/gm, ';expect($1, $2)')
      .replaceAll('http://127.0.0.1:3000', upstream.url)
    const name = [...code.matchAll(/^const (app|server) =/gm)].at(-1)?.[1]
    writeFileSync(join(project, `${i}.mjs`), `${checked}${name ? `export { ${name} }` : ''}`)
    const example = await import(pathToFileURL(join(project, `${i}.mjs`)))
    if (!name && !example.default) return t.match(code, '// =>')
    const url = `${await serve(t, example)}/api/items`
    const headers = { host: 'shop.example' }
    const response = await send(url, { headers: { ...headers, origin: APP } })
    t.strictSame([response.status, corsOf(response)['allow-origin']], [200, APP])
    t.equal((await preflight(url, APP, 'GET', { headers })).status, 204)
    t.notOk(corsOf(await send(url, { headers: { ...headers, origin: 'https://evil.example' } }))['allow-origin'])
  })
}
