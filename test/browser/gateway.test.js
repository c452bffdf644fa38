// What a page can really read through the gateway: over HTTP/1.1, and over HTTPS with HTTP/2.
import { createServer } from 'node:http'
import https from 'node:https'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { backend, freePort, listen } from '../support/http.js'
import { cors, gatewayOf, httpRoute, prefix, secret, to } from '../support/manifests.js'

const keyPair = await (await authority()).issue('*.site.test')
const blank = (_, response) => response.setHeader('content-type', 'text/html').end()

for (const scheme of ['http', 'https']) {
  t.test(`over ${scheme}`, needsBrowser, async (t) => {
    const pages = await listen(t, scheme === 'http' ? createServer(blank) : https.createServer(keyPair, blank))
    const app = `${scheme}://app.site.test:${pages.port}`
    const api = await backend(t, ({ url, headers }, response) => {
      if (url === '/slow') return
      const sets = { 'Set-Cookie': 'id=7; Path=/', 'X-Total': '3', 'X-Other': '4', 'Access-Control-Allow-Origin': '*' }
      response.writeHead(url === '/retried' ? 503 : 200, sets).end(`${headers.cookie} ${headers.authorization}`)
    })
    const listed = { allowOrigins: [app], allowMethods: ['DELETE'], exposeHeaders: ['X-Total'], maxAge: 600 }
    const stars = { allowOrigins: ['*'], allowMethods: ['*'], allowHeaders: ['*'], exposeHeaders: ['*'] }
    const moved = {
      type: 'RequestRedirect',
      requestRedirect: { statusCode: 307, port: 1, path: { type: 'ReplaceFullPath', replaceFullPath: '/listed' } },
    }
    const objects = (port) => {
      const table = {
        listed: { filters: [cors(listed)] },
        stars: { filters: [cors(stars)] },
        cookies: {
          filters: [
            cors({ ...stars, allowOrigins: [`${scheme}://*.site.test:${pages.port}`], allowCredentials: true }),
          ],
        },
        down: { filters: [cors(listed)], backendRefs: to('down') },
        slow: { filters: [cors(listed)], timeouts: { request: '50ms' } },
        retried: { filters: [cors(listed)], retry: { codes: [503] } },
        moved: {
          filters: [{ ...moved, requestRedirect: { ...moved.requestRedirect, port } }, cors(listed)],
          backendRefs: [],
        },
        method: {
          filters: [cors({ ...listed, allowHeaders: ['X-Tenant'] })],
          matches: prefix('/method', { method: 'DELETE', headers: [{ name: 'X-Tenant', value: 'a' }] }),
        },
      }
      const listener = {
        name: 'l',
        port: 443,
        protocol: scheme.toUpperCase(),
        ...(scheme === 'https' && { tls: { certificateRefs: [{ name: 's' }] } }),
      }
      const rules = Object.entries(table).map(([name, rule]) => ({
        matches: prefix(`/${name}`),
        backendRefs: to(),
        ...rule,
      }))
      return [gatewayOf('g', [listener]), secret('s', keyPair), httpRoute('r', { parentRefs: [{ name: 'g' }], rules })]
    }
    const { url, update, outcomes } = await gateway(t, objects(1), {
      backends: { api: api.url, down: `http://127.0.0.1:${await freePort()}` },
    })
    await update(objects(Number(new URL(url).port)))
    const visit = await launch(t, { ignoreHTTPSErrors: true })
    const base = url.replace('127.0.0.1', 'api.site.test')
    const page = await visit(app)
    const call = (path, init) => page.fetch(base + path, init)
    const withCookies = { credentials: 'include' }
    const exposed = ({ headers }) => Object.keys(headers).filter((name) => /^x-|cookie/.test(name))

    await call('/cookies', withCookies)
    t.match(
      await call('/cookies', { ...withCookies, method: 'PUT', headers: { authorization: 'x' } }),
      { body: 'id=7 x' },
      'cookies',
    )
    // Chromium writes header names in lower case only over HTTP/2.
    t.equal(outcomes[0].request.fields.includes('user-agent'), scheme === 'https')
    t.equal(await call('/stars', withCookies), 'blocked', 'cookies need allowCredentials')
    t.match(await call('/stars', { headers: { authorization: 'x' } }), { body: 'undefined x' }, 'Authorization under *')
    t.strictSame(exposed(await call('/listed')), ['x-total'])
    t.strictSame(exposed(await call('/stars')), ['x-other', 'x-total'])
    t.strictSame(exposed(await call('/cookies', withCookies)), ['x-other', 'x-total'])

    t.equal(await call('/listed/refused', { method: 'PUT' }), 'blocked')
    t.notOk(
      api.seen.some((seen) => seen.url === '/listed/refused'),
      'a refused PUT never reaches the backend',
    )
    t.equal(
      await (await visit(`${scheme}://evil.test:${pages.port}`)).fetch(`${base}/listed`),
      'blocked',
      "the backend's * does not count",
    )

    for (const [path, status] of Object.entries({ '/down': 502, '/slow': 504, '/retried': 503, '/moved': 200 })) {
      t.equal((await call(path, { method: 'DELETE' })).status, status, path)
    }
    t.equal(
      (await call('/method', { method: 'DELETE', headers: { 'x-tenant': 'a' } })).status,
      200,
      'a rule that matches a method and a header',
    )

    for (let i = 0; i < 3; i++) await call('/listed/cached', { method: 'DELETE' })
    t.strictSame(
      outcomes.filter(({ request }) => request?.path === '/listed/cached').map(({ request }) => request.method),
      ['OPTIONS', 'DELETE', 'DELETE', 'DELETE'],
      'the preflight is cached',
    )
  })
}
