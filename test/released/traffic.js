// The requests that release f6296cb logged in f6296cb/access.log. Between them, they bring out every field of the log.
import { join } from 'node:path'
import { serve } from '../support/cli.js'
import { backend, freePort, send } from '../support/http.js'
import { APP } from '../support/manifests.js'

const PARTNER = 'https://partner.test'
const STRANGER = 'https://stranger.test'

const asking = (origin, method, names) => ({
  origin,
  'access-control-request-method': method,
  'access-control-request-headers': names,
})

/** More than a line of the log has room for. */
const MANY_NAMES = Array.from({ length: 6 }, (_, i) => `x-${String(i).repeat(200)}`).join()

export const REQUESTS = [
  ['GET', '/shop/items?secret', {}],
  ['GET', '/shop/items', { origin: APP, cookie: 'a=b' }],
  ['GET', '/shop/items', { origin: 'https://shop1.app.test' }],
  ['GET', '/shop/items', { origin: STRANGER }],
  ['OPTIONS', '/shop/items', asking(APP, 'PUT', 'authorization')],
  ['OPTIONS', '/shop/items', asking(APP, 'DELETE', 'x-other')],
  ['OPTIONS', '/shop/items', asking(APP, 'PUT', MANY_NAMES)],
  ['GET', '/shop/items', { connection: 'upgrade', upgrade: 'SPDY/3.1' }],
  ['GET', '/down', { origin: APP }],
  ['GET', '/nowhere', { origin: APP }],
  ['OPTIONS', '/legacy/me', asking(PARTNER, 'PATCH', 'x-token')],
  ['PATCH', '/legacy/me', { origin: PARTNER }],
  ['PATCH', '/legacy/me', { origin: STRANGER }],
  ['GET', '/legacy/public', { origin: APP }],
]

/** Under /legacy, the backend has CORS of its own. */
function answer({ url, headers }, response) {
  if (url === '/legacy/public') response.setHeader('access-control-allow-origin', '*')
  if (url === '/legacy/me' && headers.origin === PARTNER) {
    response.writeHead(200, {
      'access-control-allow-origin': PARTNER,
      'access-control-allow-credentials': 'true',
      'access-control-allow-methods': 'PATCH',
      'access-control-allow-headers': 'X-Token',
      'access-control-expose-headers': 'X-Total',
      'x-total': '1',
      'set-cookie': 'a=b',
    })
  }
  response.end()
}

export async function servePolicies(t, ...flags) {
  const api = await backend(t, answer)
  const backends = ['--backend', `api=${api.url}`, `down=http://127.0.0.1:${await freePort()}`]
  const manifests = join(import.meta.dirname, 'f6296cb/policies.yaml')
  return serve(t, ['--config', manifests, '--port-map', '80=0', ...backends, ...flags])
}

/** Sends the requests one after another, each once the last has been logged. */
export async function sendTraffic(gateway) {
  for (const [method, path, headers] of REQUESTS) {
    const from = gateway.lines.length
    await send(gateway.url + path, { method, headers: { host: 'shop.test', ...headers } })
    await gateway.line(/"msg":"request"/, from)
  }
}
