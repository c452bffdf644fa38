// The development proxy of docs/cli.md. The command and the page's script are both taken from that page.
import { readFileSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { ROOT, serve } from '../support/cli.js'
import { backend, listen } from '../support/http.js'
import { folder } from '../support/manifests.js'

const [, section] = readFileSync(join(ROOT, 'docs/cli.md'), 'utf8').split("### In front of somebody else's API")
const block = (language) => new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(section)[1]

const COOKIES = [
  'default=1',
  'lax=1; Domain=api.localhost; Path=/v2; Secure; HttpOnly; SameSite=Lax',
  'strict=1; Path=/v2/items; SameSite=Strict',
  'none=1; Secure; SameSite=None',
  '__Host-prefixed=1; Path=/; Secure',
]

t.test("the recipe keeps an API's cookies in Chromium", needsBrowser, async (t) => {
  const { ca, issue } = await authority()
  const server = createServer(await issue('api.localhost'), ({ url, headers }, response) => {
    if (url === '/v2/login') response.setHeader('set-cookie', COOKIES)
    response.end(JSON.stringify(headers.cookie?.split('; ').sort() ?? []))
  })
  const upstream = `https://api.localhost:${(await listen(t, server)).port}`
  const [, , ...flags] = block('sh').replace('https://api.example', upstream).replace(/['\\]/g, '').trim().split(/\s+/)
  const gateway = await serve(t, [...flags, '--upstream-ca', 'ca.pem'], { cwd: folder(t, { 'ca.pem': ca }) })
  const { port } = new URL(gateway.url)

  const pages = await backend(t, (_, response) => response.setHeader('content-type', 'text/html').end())
  const { page } = await (await launch(t))(`http://localhost:${pages.port}`)
  const script = block('js').replaceAll(':8080', `:${port}`)
  t.strictSame(
    await page.evaluate(`(async () => { ${script}; return response.json() })()`),
    COOKIES.map((cookie) => cookie.split(';')[0]).sort(),
  )
  t.match(await gateway.line(/cookies/), `must call http://localhost:${port}`, 'the log names the URL to call')
})
