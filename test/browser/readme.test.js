// The README, as a new user follows it.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createHttps } from 'node:https'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import express from 'express'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { corsway, ROOT, serve } from '../support/cli.js'
import { backend, listen } from '../support/http.js'
import { folder } from '../support/manifests.js'

const readme = readFileSync(join(ROOT, 'README.md'), 'utf8').replaceAll(' \\\n', ' ')
const block = (language) => new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(readme)[1]
const commands = (name) => readme.match(new RegExp(`(?<=^corsway )${name} .*`, 'gm')).map((line) => line.split(/ +/))
const cwd = folder(t, { 'routes.yaml': block('yaml') })

t.test('check passes, and explain prints what is shown', async (t) => {
  t.match(await corsway(commands('check')[0], { cwd }), { code: 0, stdout: /0 errors, 0 warnings/ })
  t.equal((await corsway(commands('explain')[0], { cwd })).stdout, block('text'))
})

t.test('each way to serve lets a page POST JSON with Authorization', needsBrowser, async (t) => {
  const api = await backend(t, (_, response) => response.end('done'))
  const urls = []
  for (const words of commands('serve'))
    urls.push(
      (
        await serve(
          t,
          words.slice(1).map((word) => word.replace(':3000', `:${api.port}`)),
          { cwd },
        )
      ).url,
    )

  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/corsway'))
  writeFileSync(join(cwd, 'snippet.mjs'), block('js'))
  globalThis.app = express()
  await import(pathToFileURL(join(cwd, 'snippet.mjs')))
  urls.push((await listen(t, createServer(globalThis.app.use((_, response) => response.end('done'))))).url)

  const pages = await listen(
    t,
    createHttps(await (await authority()).issue('app.example'), (_, response) =>
      response.setHeader('content-type', 'text/html').end(),
    ),
  )
  const page = await (
    await launch(t, { ignoreHTTPSErrors: true }, { 'app.example': `127.0.0.1:${pages.port}` })
  )('https://app.example')
  const init = {
    method: 'POST',
    headers: { 'content-type': 'application/json', authorization: 'Bearer a' },
    body: '{}',
  }
  t.equal(urls.length, 3)
  for (const url of urls) t.match(await page.fetch(`${url}/items`, init), { status: 200, body: 'done' })
})
