// Who the client is when proxies stand in front of the gateway.
import { Agent } from 'node:http'
import t from 'tap'
import { serve } from '../support/cli.js'
import { gateway, proxied } from '../support/gateway.js'
import { backend, send, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { APP, gatewayOf, on } from '../support/manifests.js'

const trustedProxies = ['127.0.0.1', '10.0.0.0/8', 'fd00::/8']

t.test('the client is the rightmost X-Forwarded-For entry that is not trusted', async (t) => {
  const { url, outcomes } = await proxied(t, {}, undefined, { trustedProxies })
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  const { ask } = http2Session(t, url)
  for (const [chain, expected] of [
    ['192.0.2.1', '192.0.2.1'],
    [undefined, '127.0.0.1'],
    ['198.51.100.9, 192.0.2.1, 10.1.1.1, fd00::1', '192.0.2.1'],
    [['198.51.100.9', '192.0.2.1,, 10.1.1.1'], '192.0.2.1'],
    ['10.2.2.2, 10.1.1.1', '10.2.2.2'],
    ['192.0.2.1:4711', '192.0.2.1'],
    ['[2001:DB8:0::1]:4711', '2001:db8::1'],
    ['192.0.2.1, ::ffff:a01:101', '192.0.2.1'],
    ['192.0.2.1, unknown, 10.1.1.1', '10.1.1.1'],
    ['192.0.2.1, fe80::1%text', '127.0.0.1'],
    ['"}<script>', '127.0.0.1'],
  ]) {
    const headers = chain ? { 'x-forwarded-for': chain } : {}
    await send(url, { headers, agent })
    await ask(headers)
    await until(() => outcomes.length === 2)
    const [http1, http2] = outcomes.splice(0).map(({ client }) => client.address)
    t.strictSame({ http1, http2 }, { http1: expected, http2: expected }, String(chain))
  }
})

t.test('X-Forwarded-For gains the proxy, and not the client a second time', async (t) => {
  const { url } = await proxied(t, {}, undefined, { trustedProxies })
  const { headers } = (await send(url, { headers: { 'x-forwarded-for': '192.0.2.1' } })).json()
  t.equal(headers['x-forwarded-for'], '192.0.2.1, 127.0.0.1')
})

t.test('a pinned backend connection outlasts a request from a trusted proxy', async (t) => {
  const tellPort = ({ socket }, response) => response.end(String(socket.remotePort))
  const { url } = await proxied(t, {}, tellPort, { trustedProxies })
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  const headers = { 'x-forwarded-for': '192.0.2.1' }
  const first = await send(url, { agent, headers: { ...headers, authorization: 'NTLM abc' } })
  t.equal((await send(url, { agent, headers })).body, first.body)
})

t.test('the access log has the client, and the peer where that is another', async (t) => {
  const api = await backend(t)
  const { url, logged } = await serve(t, ['--upstream', api.url, '--allow-origin', APP, '--trusted-proxy', '127.0.0.1'])
  const headers = { 'x-forwarded-for': '192.0.2.1' }
  await send(`${url}/proxied`, { headers })
  await send(`${url}/direct`, { headers, localAddress: '127.0.0.2' })
  t.has(await logged(/\/proxied/), { client: '192.0.2.1', peer: '127.0.0.1' })
  const direct = await logged(/\/direct/)
  t.equal(direct.client, '127.0.0.2')
  t.equal(direct.peer, undefined)
})

t.test("a redirect has the port of the proxy that changed the scheme, and not the listener's", async (t) => {
  const requestRedirect = { path: { type: 'ReplaceFullPath', replaceFullPath: '/new' } }
  const route = on('web', { backendRefs: [], filters: [{ type: 'RequestRedirect', requestRedirect }] })
  const objects = [gatewayOf('g', [{ name: 'web', port: 80, protocol: 'HTTP' }]), route]
  const { url } = await gateway(t, objects, { trustedProxies })
  const locationOf = async (more, options) => {
    const headers = { host: 'api.test', 'x-forwarded-proto': 'https', ...more }
    return (await send(url, { headers, ...options })).headers.location
  }
  t.equal(await locationOf(), 'https://api.test/new')
  t.equal(await locationOf({ host: 'api.test:8443' }), 'https://api.test:8443/new')
  t.equal(await locationOf({ 'x-forwarded-host': 'api.test:8443' }), 'https://api.test:8443/new')
  t.equal(await locationOf({ 'x-forwarded-port': '9443' }), 'https://api.test:9443/new')
  for (const port of ['0', '65536', '1@other.test'])
    t.equal(await locationOf({ 'x-forwarded-port': port }), 'https://api.test/new', `${port} is no port`)
  t.equal(await locationOf({ 'x-forwarded-proto': 'http', host: 'api.test:81' }), 'http://api.test/new')
  t.equal(await locationOf({ 'x-forwarded-port': '9443' }, { localAddress: '127.0.0.2' }), 'http://api.test/new')
})
