// What an HTTP auth server is sent, wherever the filter stands.
import t from 'tap'
import { guarded, PLACES, TOKEN } from '../support/auth.js'
import { backend, send, until } from '../support/http.js'
import { externalAuth, rules, to } from '../support/manifests.js'

const sending = (...allowedHeaders) => externalAuth({ http: { allowedHeaders } })
const modifier = (requestHeaderModifier) => ({ type: 'RequestHeaderModifier', requestHeaderModifier })
const PROXY_CREDENTIALS = { ...TOKEN, 'proxy-authorization': 'Basic YTpi' }

for (const [place, objects] of Object.entries(PLACES)) {
  t.test(`on ${place}, the path is appended to http.path as it is`, async (t) => {
    const targets = {
      '/api/authz/ext-authz/': '/api/authz/ext-authz//items?a=1',
      '/check': '/check/items?a=1',
      'a//b/../c/': '/a/c//items?a=1',
      '/': '/items?a=1',
    }
    for (const [path, target] of Object.entries(targets)) {
      const { url, auth } = await guarded(t, objects(externalAuth({ http: { path } })))
      await send(url, { path: '/items?a=1' })
      t.equal(auth.seen[0].url, target, path)
    }
  })

  t.test(`on ${place}, a listed Proxy-Authorization goes to the auth server alone`, async (t) => {
    const listed = await guarded(t, objects(sending('Proxy-Authorization')))
    await send(listed.url, { headers: PROXY_CREDENTIALS })
    t.equal(listed.auth.seen[0].headers['proxy-authorization'], 'Basic YTpi')
    t.equal(listed.api.seen[0].headers['proxy-authorization'], undefined)

    const unlisted = await guarded(t, objects(sending()))
    await send(unlisted.url, { headers: PROXY_CREDENTIALS })
    t.equal(unlisted.auth.seen[0].headers['proxy-authorization'], undefined)
  })

  t.test(`on ${place}, X-Forwarded-Uri and X-Forwarded-Method are the true ones`, async (t) => {
    const filter = sending('X-Forwarded-Uri', 'X-Forwarded-Method')
    const forged = { 'x-forwarded-uri': '/public', 'x-forwarded-method': 'GET', connection: 'x-forwarded-method' }
    for (const trustedProxies of [[], ['127.0.0.1']]) {
      const { url, auth } = await guarded(t, objects(filter), undefined, { trustedProxies })
      for (const headers of [{}, forged, { 'x-forwarded-method': 'GET' }]) {
        await send(url, { method: 'DELETE', path: '/public/../admin?a=%0d%0a', headers })
        t.hasStrict(
          { ...auth.seen.at(-1).headers },
          { 'x-forwarded-uri': '/admin?a=%0d%0a', 'x-forwarded-method': 'DELETE' },
        )
      }
    }
  })
}

t.test('Proxy-Authorization reaches no mirror', async (t) => {
  const mirror = await backend(t)
  const filters = [sending('Proxy-Authorization'), { type: 'RequestMirror', requestMirror: { backendRef: to('m')[0] } }]
  const { url } = await guarded(t, [rules({ filters })], undefined, { backends: { m: mirror.url } })
  await send(url, { headers: PROXY_CREDENTIALS })
  await until(() => mirror.seen.length > 0)
  t.equal(mirror.seen[0].headers['proxy-authorization'], undefined)
})

t.test('an earlier filter can replace or remove Proxy-Authorization', async (t) => {
  for (const [change, expected] of [
    [{ remove: ['Proxy-Authorization'] }, undefined],
    [{ set: [{ name: 'Proxy-Authorization', value: 'ours' }] }, 'ours'],
  ]) {
    const { url, auth } = await guarded(t, [rules({ filters: [modifier(change), sending('Proxy-Authorization')] })])
    await send(url, { headers: PROXY_CREDENTIALS })
    t.equal(auth.seen[0].headers['proxy-authorization'], expected)
    t.notOk(auth.seen[0].rawHeaders.includes('Basic YTpi'))
  }
})

t.test('X-Real-IP and Client-Cert are sent without being listed', async (t) => {
  const own = { 'x-real-ip': '192.0.2.7', 'client-cert': ':AAEC:' }
  const set = Object.entries(own).map(([name, value]) => ({ name, value }))
  const { url, auth } = await guarded(t, [rules({ filters: [modifier({ set }), sending()] })])
  await send(url)
  t.match(auth.seen[0].headers, own)
})
