// Headers that a client could pass off as the gateway's.
import t from 'tap'
import { proxied } from '../support/gateway.js'
import { send } from '../support/http.js'
import { http2Session } from '../support/http2.js'

/** Of the client's headers, the names that reach the backend. It checks that both protocols agree. */
async function arriving(t, { url, api }, names) {
  const headers = Object.fromEntries(names.map((name) => [name, 'client']))
  await send(url, { headers })
  await http2Session(t, url).ask(headers)
  const [one, two] = api.seen
    .splice(0)
    .map((seen) => names.filter((name) => seen.headers[name.toLowerCase()]?.includes('client')))
  t.strictSame(one, two)
  return one
}

t.test('the underscore twin of a header that the gateway sets or removes goes too', async (t) => {
  const set = ['X-User', 'X_Role', 'X-Two-Parts'].map((name) => ({ name, value: 'gateway' }))
  const requestHeaderModifier = { set, add: [{ name: 'X-Tag', value: 'a' }], remove: ['X-Admin'] }
  const twins = ['X_User', 'x-role', 'X-Two_Parts', 'X_Tag', 'X_ADMIN']
  const own = ['X_Forwarded_For', 'X-Forwarded_Host', 'X_Forwarded_Prefix', 'Content_Length', 'Proxy_Authorization']
  const others = ['X_Other', 'X-Tag', 'X_Users']
  for (const trustedProxies of [[], ['127.0.0.1']]) {
    const filters = [{ type: 'RequestHeaderModifier', requestHeaderModifier }]
    t.strictSame(
      await arriving(t, await proxied(t, { filters }, undefined, { trustedProxies }), [...twins, ...own, ...others]),
      others,
    )
  }
  t.strictSame(await arriving(t, await proxied(t), twins), twins, 'where no filter names them, they stay')
})

t.test('headers that describe the URL count only from a trusted proxy', async (t) => {
  const names = ['Port', 'Prefix', 'Scheme', 'Ssl', 'Uri'].map((part) => `X-Forwarded-${part}`).concat('X-Original-URL')
  t.strictSame(await arriving(t, await proxied(t), [...names, 'X-Forwarded-Email']), ['X-Forwarded-Email'])
  t.strictSame(await arriving(t, await proxied(t, {}, undefined, { trustedProxies: ['127.0.0.1'] }), names), names)
})

t.test("headers that describe the client's certificate count only from a trusted proxy", async (t) => {
  const names = ['Client-Cert', 'Client-Cert-Chain', 'X-Forwarded-Client-Cert']
  const all = [...names, 'Client_Cert', 'Client-Cert_Chain', 'X_Forwarded_Client_Cert', 'X-Real-IP', 'X_Real_IP']
  t.strictSame(await arriving(t, await proxied(t), all), [])
  t.strictSame(await arriving(t, await proxied(t, {}, undefined, { trustedProxies: ['127.0.0.1'] }), all), names)
})

t.test("X-Real-IP is the client's address, whatever the request says", async (t) => {
  const { url } = await proxied(t, {}, undefined, { trustedProxies: ['127.0.0.1'] })
  const headers = { 'x-real-ip': '198.51.100.9', 'x-forwarded-for': '192.0.2.1', connection: 'x-real-ip' }
  const realIp = async (localAddress) => (await send(url, { headers, localAddress })).json().headers['x-real-ip']
  t.equal(await realIp('127.0.0.1'), '192.0.2.1')
  t.equal(await realIp('127.0.0.2'), '127.0.0.2')
})
