// Chromium over HTTP/2, against the real command.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { serve } from '../support/cli.js'
import { backend } from '../support/http.js'
import { folder, gatewayOf, on, secret, secured, toYaml } from '../support/manifests.js'

const keyPair = await (await authority()).issue('api.test')

async function servePages(t, ...args) {
  const api = await backend(t, (_, response) => response.setHeader('content-type', 'text/html').end('ok'))
  const routes = toYaml(gatewayOf('g', [secured('a', 'api.test', 's')]), secret('s', keyPair), on('a'))
  const config = folder(t, { 'routes.yaml': routes })
  const gateway = await serve(t, ['--config', config, '--port-map', '443=0', '--backend', `api=${api.url}`, ...args])
  const open = await launch(t, { ignoreHTTPSErrors: true }, { 'api.test.': '127.0.0.1' })
  return { ...gateway, open, port: new URL(gateway.url).port }
}

t.test('parallel calls during the shutdown delay are all served', needsBrowser, async (t) => {
  const { open, port, child, line } = await servePages(t, '--shutdown-delay', '60')
  const { page } = await open(`https://api.test:${port}/`)
  const errors = []
  page.on('requestfailed', (request) => errors.push(request.failure().errorText))
  const burst = () =>
    page.evaluate(() => {
      const call = (_, i) => fetch(`/${i}`, { method: 'POST', body: 'x' }).then(({ status }) => status, String)
      return Promise.all(Array.from({ length: 20 }, call))
    })
  child.kill('SIGTERM')
  await line(/shutting down/)
  // Time for Chromium to leave its first connection, so that the calls must open a new one.
  await sleep(1500)
  for (let round = 0; round < 2; round++) t.strictSame(await burst(), Array(20).fill(200))
  t.strictSame(errors, [])
})

t.test('a name with a trailing dot is served over HTTPS', needsBrowser, async (t) => {
  const { open, port } = await servePages(t)
  const { fetch } = await open(`https://api.test.:${port}/`)
  t.match(await fetch('/'), { status: 200, body: 'ok' })
})
