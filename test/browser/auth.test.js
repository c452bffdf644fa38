import { createServer } from 'node:http'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { gateway } from '../support/gateway.js'
import { backend, listen } from '../support/http.js'
import { cors, externalAuth, gatewayOf, on, rules } from '../support/manifests.js'

t.test('a page on another origin reads the 401, and then succeeds with a token', needsBrowser, async (t) => {
  const pages = await listen(
    t,
    createServer((_, response) => response.setHeader('content-type', 'text/html').end()),
  )
  const app = `http://app.site.test:${pages.port}`
  const api = await backend(t, ({ headers }, response) => response.end(`hello ${headers['x-user']}`))
  const auth = await backend(t, ({ headers }, response) =>
    headers.authorization === 'Bearer good'
      ? response.setHeader('X-User', 'ada').end()
      : response.writeHead(401, { 'WWW-Authenticate': 'Bearer' }).end('sign in'),
  )
  const policy = cors({
    allowOrigins: [app],
    allowMethods: ['PUT'],
    allowHeaders: ['Authorization'],
    exposeHeaders: ['WWW-Authenticate'],
  })
  const filter = externalAuth({ http: { allowedResponseHeaders: ['X-User'] } })
  const listener = { name: 'web', port: 80, protocol: 'HTTP', filters: { requests: [filter] } }
  const page = await (await launch(t))(app)
  async function call(objects, headers) {
    const { url } = await gateway(t, objects, { backends: { api: api.url, auth: auth.url } })
    const response = await page.fetch(url.replace('127.0.0.1', 'api.site.test'), { method: 'PUT', headers })
    return response === 'blocked' ? response : [response.status, response.headers['www-authenticate'], response.body]
  }

  for (const objects of [
    [rules({ filters: [filter, policy] })],
    [gatewayOf('g', [listener]), on('web', { filters: [policy] })],
  ]) {
    t.strictSame(await call(objects, {}), [401, 'Bearer', 'sign in'])
    t.strictSame(await call(objects, { authorization: 'Bearer good' }), [200, undefined, 'hello ada'])
  }
  t.notOk(auth.seen.some(({ method }) => method === 'OPTIONS'))
  t.equal(
    await call([rules({ filters: [externalAuth()] })], { authorization: 'Bearer good' }),
    'blocked',
    'with no policy',
  )
})
