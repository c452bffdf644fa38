import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { backend } from '../support/http.js'
import { cors, gatewayOf, on, secret, secured } from '../support/manifests.js'

/** Runs in the page. The body is far larger than the buffers of any socket on its way. */
async function upload([url, streamed]) {
  const blob = new Blob([new Uint8Array(30e6)])
  const response = await fetch(url, { method: 'POST', body: streamed ? blob.stream() : blob, duplex: 'half' })
  return `${response.status} ${await response.text()}`
}

t.test('a page can read the 413 for its upload', needsBrowser, async (t) => {
  const site = await backend(t, (_, response) => response.setHeader('Content-Type', 'text/html').end('<p>'))
  const rule = { filters: [cors({ allowOrigins: [site.url], allowMethods: ['POST'] })] }
  const objects = [
    gatewayOf('g', [{ name: 'plain', port: 80, protocol: 'HTTP' }, secured('secure', undefined, 'own')]),
    secret('own', await (await authority()).issue('127.0.0.1')),
    ...[on('plain', rule), on('secure', rule)],
  ]
  const api = await backend(t)
  const { urls } = await gateway(t, objects, { backends: { api: api.url }, settings: { maxBodySize: 100_000 } })
  const [http1, http2] = ['http:', 'https:'].map((scheme) => urls.find((url) => url.startsWith(scheme)))
  const { page } = await (await launch(t, { ignoreHTTPSErrors: true }))(site.url)
  const refused = /^413 .*at most 100000 bytes/
  t.match(await page.evaluate(upload, [http1, false]), refused, 'HTTP/1.1')
  t.match(await page.evaluate(upload, [http2, false]), refused, 'HTTP/2')
  // Chromium streams an upload only over HTTP/2.
  t.match(await page.evaluate(upload, [http2, true]), refused, 'HTTP/2, with no declared length')
  t.strictSame(api.seen, [])
})
