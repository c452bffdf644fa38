// The oauth2-proxy recipe of docs/authentication.md, with the real program and Chromium. After a build, run:
//   node test/integration/oauth2-proxy.js
// It needs oauth2-proxy on the PATH, or its path in OAUTH2_PROXY. conda-forge has a package of it.
import { spawn, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { backend, freePort, send, until } from '../support/http.js'
import { folder, gatewayOf, secret, secured } from '../support/manifests.js'
import { EMAIL, oidcProvider } from '../support/oidc-provider.js'
import { codeUnder, manifestsUnder } from '../support/recipes.js'

const PROGRAM = process.env.OAUTH2_PROXY ?? 'oauth2-proxy'
const APP = 'https://app.example.com'
const API = 'https://api.example.com'
const AS_THE_PAGE = { credentials: 'include', headers: { accept: 'application/json' } }

if (spawnSync(PROGRAM, ['--version']).error)
  throw new Error('oauth2-proxy was not found; put it on the PATH, or set OAUTH2_PROXY to its path')
t.setTimeout(300_000)

/** Runs the page's configuration. Only its address, its provider and the time between refreshes differ. */
async function oauth2Proxy(t, issuer) {
  const address = `127.0.0.1:${await freePort()}`
  const config = join(folder(t, { 'oauth2-proxy.cfg': codeUnder('oauth2-proxy', 'toml') }), 'oauth2-proxy.cfg')
  const flags = [
    `--config=${config}`,
    `--http-address=${address}`,
    `--oidc-issuer-url=${issuer}`,
    '--cookie-refresh=3s',
  ]
  const env = {
    PATH: process.env.PATH,
    OAUTH2_PROXY_CLIENT_SECRET: 'secret',
    OAUTH2_PROXY_COOKIE_SECRET: randomBytes(16).toString('hex'),
  }
  const child = spawn(PROGRAM, flags, { env })
  const closed = once(child, 'close')
  t.teardown(() => child.kill() && closed)
  let log = ''
  for (const output of [child.stdout, child.stderr]) output.on('data', (data) => (log += data))
  await until(() => {
    if (child.exitCode !== null) throw new Error(`oauth2-proxy exited: ${log}`)
    return send(`http://${address}/ping`).catch(() => false)
  })
  return `http://${address}`
}

async function deploy(t) {
  const { issuer, counts } = await oidcProvider(t, 'shop')
  const app = await backend(t, ({ headers }, response) =>
    response
      .setHeader('content-type', 'text/html')
      .end(`<link rel="icon" href="data:,">${headers['x-auth-request-email']}`),
  )
  const api = await backend(t, ({ headers }, response) => response.end(headers['x-auth-request-email']))
  const { ca, issue } = await authority()
  const objects = [
    gatewayOf('web', [secured('web', '*.example.com', 'tls')]),
    secret('tls', await issue('*.example.com')),
    ...manifestsUnder('oauth2-proxy'),
  ]
  const backends = { app: app.url, api: api.url, 'oauth2-proxy': await oauth2Proxy(t, issuer) }
  const { url } = await gateway(t, objects, { backends })
  const browse = () => launch(t, { ignoreHTTPSErrors: true }, { '*.example.com': new URL(url).host })
  const call = (host, path, headers) => send(url, { path, ca, servername: host, headers: { host, ...headers } })
  return { app, api, counts, browse, call }
}

async function signIn(open, url) {
  const tab = await open(url)
  await tab.page.click('button')
  await tab.page.waitForURL(url)
  return tab
}

t.test(
  'one login serves both hosts, through three token refreshes',
  { ...needsBrowser, timeout: 120_000 },
  async (t) => {
    const { app, api, counts, browse } = await deploy(t)
    const { page, fetch } = await signIn(await browse(), `${APP}/orders?page=2`)
    t.equal(await page.innerText('body'), EMAIL, 'the login returns to the page that was asked for')

    const calls = {
      'the API': () => fetch(`${API}/items`, { ...AS_THE_PAGE, method: 'PUT' }),
      "the page's own host": () => fetch(`${APP}/orders`, AS_THE_PAGE),
      'the API again': () => fetch(`${API}/items`, AS_THE_PAGE),
    }
    // Each refresh needs the token from the one before, so the third call shows that the second cookie arrived too.
    for (const [name, call] of Object.entries(calls)) {
      const before = counts.refreshes
      let response
      await until(async () => {
        response = await call()
        return response.status !== 200 || counts.refreshes > before || counts.refused > 0
      })
      t.match(response, { status: 200, body: EMAIL }, `a refresh on a call to ${name}`)
    }
    t.equal(counts.logins, 1)
    t.ok(counts.refreshes >= 3)
    t.equal(counts.refused, 0, 'no refresh token is used twice')
    t.notOk([...app.seen, ...api.seen].some(({ headers }) => 'set-cookie' in headers))

    await fetch(`${APP}/oauth2/sign_out`, { redirect: 'manual' })
    t.equal((await fetch(`${API}/items`, AS_THE_PAGE)).status, 401, 'after signing out, the page reads the 401')
  },
)

t.test('a login that starts on the other host returns there', { ...needsBrowser, timeout: 120_000 }, async (t) => {
  const { browse } = await deploy(t)
  const { page } = await signIn(await browse(), `${API}/items?a=1`)
  t.equal(await page.innerText('body'), EMAIL)
})

t.test("oauth2-proxy's own pages admit nobody", async (t) => {
  const { app, api, call } = await deploy(t)
  const forged = { 'x-auth-request-email': EMAIL, 'x-forwarded-uri': '/ping' }
  for (const host of ['app.example.com', 'api.example.com']) {
    for (const path of ['/', '/ping', '/ready', '/robots.txt', '/../ping'])
      t.equal((await call(host, path, forged)).status, 302, host + path)
    t.equal((await call(host, '/..%2Fping', forged)).status, 400)
  }
  t.strictSame([...app.seen, ...api.seen], [])
})
