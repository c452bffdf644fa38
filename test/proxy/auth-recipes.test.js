// The manifests of docs/authentication.md, against mock servers. test/integration runs the real oauth2-proxy.
import t from 'tap'
import { guarded, http, TOKEN } from '../support/auth.js'
import { corsway } from '../support/cli.js'
import { send } from '../support/http.js'
import { gatewayOf, rules, toYaml } from '../support/manifests.js'
import { manifestsUnder } from '../support/recipes.js'

const FIXED_URL = 'An auth server with one fixed URL'
const withGateway = (heading) => [gatewayOf('web', [http('web')]), ...manifestsUnder(heading)]

/** It has a health check that answers anyone. */
function authServer({ url, headers }, response) {
  if (url === '/ping') return response.end()
  response.writeHead(headers.authorization === TOKEN.authorization ? 200 : 401, { 'X-User': 'ada' }).end()
}

t.test("the first example does not admit a request for the auth server's own page", async (t) => {
  const { url } = await guarded(t, [rules(...manifestsUnder('Authentication'))], authServer)
  t.equal((await send(url, { path: '/ping' })).status, 401)
  t.equal((await send(url, { path: '/ping', headers: TOKEN })).status, 200)
})

t.test('an auth server with one fixed URL is asked only there, and the backend gets the original path', async (t) => {
  const { url, api, auth } = await guarded(t, withGateway(FIXED_URL), authServer)
  for (const path of ['/items', '/items/', '/items/7?a=1', '/items/a%20b/ping']) {
    t.equal((await send(url, { path })).status, 401)
    const headers = { ...TOKEN, 'x-user': 'root', 'x-forwarded-uri': '/public' }
    t.equal((await send(url, { method: 'DELETE', path, headers })).status, 200)
    const [asked, served] = [auth.seen.at(-1), api.seen.at(-1)]
    t.equal(asked.url, `/verify${new URL(path, url).search}`)
    t.equal(asked.headers['x-forwarded-uri'], path)
    t.equal(asked.headers['x-forwarded-method'], 'DELETE')
    t.equal(served.url, path)
    t.equal(served.headers['x-user'], 'ada')
  }
})

t.test('check finds nothing wrong with the recipes', async (t) => {
  for (const heading of ['oauth2-proxy', FIXED_URL]) {
    const { stdout } = await corsway(['check', '-', '--format', 'json'], { input: toYaml(withGateway(heading)) })
    t.strictSame(JSON.parse(stdout).diagnostics, [], heading)
  }
})
