// Follows the tutorial, and the parts of the guides that need no cluster. `npm run test:cluster` follows the rest.
import { spawnSync } from 'node:child_process'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { backend, send, until } from '../support/http.js'
import { read, reader, sectionOf } from './pages.js'

const needs = (...tools) => {
  const missing = tools.find((tool) => spawnSync(tool, ['--help']).error)
  return { skip: missing && `${missing} is not installed` }
}

t.test('the tutorial goes from a blocked fetch to a working one', needsBrowser, async (t) => {
  const text = read('docs/tutorial.md')
  const { follow, localize } = await reader(t, text, [5173, 3000, 8080])
  const [direct, proxied] = [localize('http://localhost:5173'), localize('http://localhost:5173/?8080')]
  await follow('node app.mjs')
  await until(() => Promise.all([direct, localize('http://localhost:3000')].map((url) => send(url))).catch(() => false))
  const { page } = await (await launch(t))('about:blank')
  const errors = []
  page.on('console', (message) => errors.push(message.text()))
  const visit = async (url) => {
    await page.goto(url)
    return until(async () => (await page.textContent('#result')).replace('Saving', ''))
  }

  t.equal(await visit(direct), 'Blocked')
  const shown = /^Access to fetch.*/m.exec(localize(text))[0]
  await t.resolves(
    until(() => errors.some((error) => error.startsWith(shown))),
    "the console's error is the one shown",
  )
  await follow('corsway serve')
  t.equal(await visit(proxied), 'Blocked')
  await follow()
  await t.resolves(until(async () => (await visit(proxied)) === 'Saved'))
})

t.test('HTTPS from files', needs('openssl', 'curl'), async (t) => {
  const api = await backend(t)
  const { follow } = await reader(t, sectionOf(read('docs/https.md'), 'From files'), [8080, 8443], { 3000: api.port })
  await follow()
  t.match(api.seen, [{ headers: { 'x-forwarded-proto': 'https' } }])
})

const needsLinux = process.platform === 'linux' ? needs('curl') : { skip: 'only Linux has 127.0.0.2' }

t.test('several Gateways in one process', needsLinux, async (t) => {
  const api = await backend(t)
  const section = sectionOf(read('docs/gateways.md'), 'Several Gateways in one process')
  const { follow, localize } = await reader(t, section, [8080], { 3000: api.port })
  await follow()
  t.equal((await send(localize('http://127.0.0.3:8080'))).status, 200)
})
