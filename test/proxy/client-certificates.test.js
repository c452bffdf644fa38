import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { Agent, createServer } from 'node:https'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { backend, listen, open, send } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import {
  caBundle,
  externalAuth,
  gatewayOf,
  on,
  secret,
  secured,
  service,
  slices,
  tlsPolicy,
} from '../support/manifests.js'

const [root, clients, strangers] = [await authority(), await authority(), await authority()]
const [member, stranger] = [await clients.issue('member'), await strangers.issue('stranger')]
const forger = await (await authority(undefined, clients.own.subject)).issue('member')
const own = secret('own', await root.issue('127.0.0.1'))
const bundle = (name) => [{ group: '', kind: 'ConfigMap', name }]
const checking = (validation, trusted = clients) => [
  gatewayOf(
    'g',
    [secured('web', undefined, 'own')],
    validation && {
      tls: { frontend: { default: { validation: { caCertificateRefs: bundle('ca'), ...validation } } } },
    },
  ),
  ...[own, caBundle('ca', trusted.ca), on('web')],
]
const statusOf = (url, options) =>
  send(url, { ca: root.ca, agent: false, ...options }).then(
    ({ status }) => status,
    () => 'refused',
  )

t.test("a client's certificate is checked, unless the fallback is on", async (t) => {
  const api = await backend(t)
  for (const [mode, expected] of [
    ['AllowValidOnly', [200, 'refused', 'refused', 'refused']],
    ['AllowInsecureFallback', [200, 200, 200, 200]],
  ]) {
    const { url } = await gateway(t, checking({ mode }), { backends: { api: api.url } })
    for (const maxVersion of ['TLSv1.2', 'TLSv1.3'])
      t.strictSame(
        await Promise.all([member, stranger, forger, {}].map((pair) => statusOf(url, { ...pair, maxVersion }))),
        expected,
        `${mode} ${maxVersion}`,
      )
  }
})

t.test('neither an open connection nor a resumed session outlives the check that it passed', async (t) => {
  const api = await backend(t)
  for (const [before, pair] of [
    [checking(), {}],
    [checking({}, strangers), stranger],
  ]) {
    const { url, update } = await gateway(t, before, { backends: { api: api.url } })
    const [open, resuming] = [new Agent({ keepAlive: true, ...pair }), new Agent(pair)]
    for (const agent of [open, resuming]) t.equal(await statusOf(url, { agent }), 200)
    await update(checking({}))
    t.strictSame([await statusOf(url, { agent: open }), await statusOf(url, { agent: resuming })], [421, 'refused'])
    open.destroy()
  }
})

t.test("a backend is shown its Gateway's certificate, and never another's", async (t) => {
  const options = { ...(await root.issue('api.test')), ca: clients.ca, requestCert: true, rejectUnauthorized: false }
  const api = await listen(
    t,
    createServer(options, ({ socket }, response) => response.end(socket.getPeerCertificate().subject?.CN ?? 'none')),
  )
  const at = (value) => ({ addresses: [{ value }] })
  const web = [{ name: 'web', port: 80, protocol: 'HTTP' }]
  const { urls } = await gateway(t, [
    gatewayOf('a', web, { ...at('127.0.0.1'), tls: { backend: { clientCertificateRef: { name: 'member' } } } }),
    gatewayOf('b', web, at('127.0.0.2')),
    on('web', {}, { parentRefs: [{ name: 'a' }, { name: 'b' }] }),
    ...[secret('member', member), caBundle('ca', root.ca), service('api'), slices('api', [api])],
    tlsPolicy('p', 'api', { hostname: 'api.test', caCertificateRefs: bundle('ca') }),
  ])
  const shown = []
  for (const url of [...urls, ...urls]) shown.push((await send(url)).body)
  t.strictSame(shown, ['member', 'none', 'member', 'none'])
})

const MEMBER_CERT = `:${new X509Certificate(member.cert).raw.toString('base64')}:`

t.test('Client-Cert has a verified certificate and no other, in a resumed session too', async (t) => {
  const api = await backend(t)
  const options = { backends: { api: api.url }, trustedProxies: ['127.0.0.1'] }
  const { url } = await gateway(t, checking({ mode: 'AllowInsecureFallback' }), options)
  const headers = { 'client-cert': ':forged:', 'client-cert-chain': ':forged:', 'x-forwarded-for': '192.0.2.1' }
  for (const [name, pair] of Object.entries({ member, stranger, forger, nobody: {} })) {
    const expected = pair === member ? MEMBER_CERT : undefined
    for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
      const agent = new Agent({ ...pair, ca: root.ca, maxVersion })
      for (const resumed of [false, true]) {
        const [response] = await once(open(url, { agent, headers }).end(), 'response')
        const seen = api.seen.at(-1).headers
        t.strictSame(
          { resumed: response.socket.isSessionReused(), cert: seen['client-cert'], chain: seen['client-cert-chain'] },
          { resumed, cert: expected, chain: undefined },
          `${name} ${maxVersion}`,
        )
        await response.toArray()
      }
    }
    await http2Session(t, url, { ...pair, ca: root.ca }).ask(headers)
    t.equal(api.seen.at(-1).headers['client-cert'], expected, `${name} over HTTP/2`)
  }
})

t.test('a certificate is not vouched for once its listener has stopped checking', async (t) => {
  const api = await backend(t)
  const { url, update } = await gateway(t, checking({}), { backends: { api: api.url } })
  const agent = new Agent({ keepAlive: true, ...member })
  t.teardown(() => agent.destroy())
  t.equal(await statusOf(url, { agent }), 200)
  await update(checking())
  t.equal(await statusOf(url, { agent }), 421)
})

t.test("an intermediate authority is a trust anchor, and admits none of its sibling's clients", async (t) => {
  const api = await backend(t)
  const [ours, sibling] = [await authority(clients), await authority(clients)]
  const [below, namesake] = [await authority(ours), await authority(clients, ours.own.subject)]
  const chained = async (issuer, ...chain) => {
    const { cert, key } = await issuer.issue('client')
    return { key, cert: [cert, ...chain.map(({ ca }) => ca)].join('\n') }
  }
  const cases = {
    'a client of the intermediate': [await chained(ours), 200],
    'one that sends its whole chain': [await chained(ours, ours, clients), 200],
    'a client of an authority below it': [await chained(below, below), 200],
    "a sibling's client": [await chained(sibling, sibling, clients), 'refused'],
    "a sibling's client that also sends the intermediate": [await chained(sibling, ours, sibling), 'refused'],
    'a client of a sibling with the same name': [await chained(namesake, namesake, clients), 'refused'],
    "the root's own client": [await chained(clients, clients), 'refused'],
  }
  const { url } = await gateway(t, checking({}, ours), { backends: { api: api.url } })
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3'])
    for (const [name, [pair, expected]] of Object.entries(cases))
      t.equal(await statusOf(url, { ...pair, maxVersion }), expected, `${name}, ${maxVersion}`)
})

t.test("an auth server learns a client's address and verified certificate, and never forged ones", async (t) => {
  const [api, auth] = [await backend(t), await backend(t)]
  const objects = checking({ mode: 'AllowInsecureFallback' }).with(-1, on('web', { filters: [externalAuth()] }))
  const { url } = await gateway(t, objects, { backends: { api: api.url, auth: auth.url } })
  const headers = { 'x-real-ip': '192.0.2.1', 'client-cert': ':Zm9yZ2Vk:' }
  for (const pair of [member, stranger]) t.equal(await statusOf(url, { ...pair, headers }), 200)
  const [verified, unverified] = auth.seen.map((request) => request.headers)
  t.equal(verified['client-cert'], `:${new X509Certificate(member.cert).raw.toString('base64')}:`)
  t.equal(verified['x-real-ip'], '127.0.0.1')
  t.equal(unverified['client-cert'], undefined)
})
