import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { corsway, serve } from '../support/cli.js'
import { gateway, proxied } from '../support/gateway.js'
import { backend, connect, sendRaw, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { APP, gatewayOf, on, secret, secured } from '../support/manifests.js'
import { tcp4, tcp6, tlv, v1, v2 } from '../support/proxy-protocol.js'

t.jobs = 4
const settings = { proxyProtocol: ['127.0.0.1'] }
const HEADER = v1('TCP4 192.0.2.1 127.0.0.1 4711 443')
const REQUEST = 'GET / HTTP/1.1\r\nHost: a\r\nX-Forwarded-For: 198.51.100.9\r\nConnection: close\r\n\r\n'
const sendAfter = (url, header) => sendRaw(url, Buffer.concat([header, Buffer.from(REQUEST)]))
const closeOf = (socket) =>
  new Promise((resolve) =>
    socket
      .on('error', () => {})
      .on('close', resolve)
      .resume(),
  )

t.test("the header's source is the client, over both versions of HTTP, with TLS and without", async (t) => {
  const [api, root] = [await backend(t), await authority()]
  const listeners = [{ name: 'plain', port: 80, protocol: 'HTTP' }, secured('secure', undefined, 'own')]
  const objects = [gatewayOf('g', listeners), secret('own', await root.issue('api.test')), on('plain'), on('secure')]
  const { urls } = await gateway(t, objects, { backends: { api: api.url }, settings })
  async function dial(url, header, protocol) {
    const socket = connect(url)
    await new Promise((resolve) => socket.write(header, resolve))
    if (url.startsWith('http:')) return socket
    return tls.connect({ socket, ca: root.ca, servername: 'api.test', ALPNProtocols: [protocol] })
  }
  for (const [header, client] of [
    [HEADER, '192.0.2.1'],
    [v1('UNKNOWN'), '127.0.0.1'],
    [tcp4([192, 0, 2, 2], tlv(4, Buffer.alloc(65_000))), '192.0.2.2'],
    [tcp6([0x2001, 0xdb8, 0, 0, 0, 0, 0, 1]), '2001:db8::1'],
    [v2(0, [], 0x20), '127.0.0.1'],
  ]) {
    for (const url of urls) {
      const [first, second] = [await dial(url, header, 'http/1.1'), await dial(url, header, 'h2')]
      const { ask } = http2Session(t, url, { createConnection: () => second })
      first.write(REQUEST)
      await Promise.all([text(first), ask({ ':authority': 'api.test' })])
      const seen = api.seen.splice(0).map(({ headers }) => headers['x-real-ip'])
      t.strictSame(seen, [client, client], `${client} at ${url}`)
    }
  }
})

t.test('a header may arrive one byte at a time', async (t) => {
  const { url, api } = await proxied(t, {}, undefined, { settings })
  for (const header of [HEADER, tcp4([192, 0, 2, 1])]) {
    const socket = connect(url).setNoDelay()
    for (const byte of header) await sleep(2, socket.write(Buffer.of(byte)))
    socket.write(REQUEST)
    await text(socket)
    t.equal(api.seen.pop().headers['x-real-ip'], '192.0.2.1')
  }
})

t.test("X-Forwarded-For counts if the header's source is trusted, and not if only the balancer is", async (t) => {
  const { url, api } = await proxied(t, {}, undefined, { settings, trustedProxies: ['127.0.0.1', '10.0.0.0/8'] })
  await sendAfter(url, HEADER)
  t.has(api.seen.pop().headers, { 'x-real-ip': '192.0.2.1', 'x-forwarded-for': '192.0.2.1' })
  await sendAfter(url, tcp4([10, 0, 0, 1]))
  t.has(api.seen.pop().headers, { 'x-real-ip': '198.51.100.9', 'x-forwarded-for': '198.51.100.9, 10.0.0.1' })
})

t.test("a second header is never read, and neither is another peer's", async (t) => {
  const { url } = await proxied(t, {}, undefined, { settings })
  t.match(await sendAfter(url, Buffer.concat([v1('TCP4 127.0.0.1 127.0.0.1 1 2'), HEADER])), /^HTTP\/1.1 400/)
  const other = await proxied(t, {}, undefined, { settings: { proxyProtocol: ['10.0.0.0/8'] } })
  t.match(await sendAfter(other.url, HEADER), /^HTTP\/1.1 400/)
  t.match(await sendRaw(other.url, REQUEST), /^HTTP\/1.1 200/)
})

t.test('a missing, malformed or slow header closes the connection, and a health check is no fault', async (t) => {
  const { url, api, drops, outcomes } = await proxied(t, {}, undefined, { settings })
  for (const bytes of ['', HEADER, v2(0, [], 0x20)]) await closeOf(connect(url).end(bytes))
  t.strictSame(drops, [], 'health checks')
  for (const [bytes, cause] of [
    [REQUEST, 'proxy-header-missing'],
    [`PROXY TCP4 nonsense\r\n${REQUEST}`, 'proxy-header-malformed'],
    ['PROXY TCP', 'proxy-header-malformed'],
  ]) {
    await closeOf(connect(url).end(bytes))
    t.equal(await until(() => drops.pop()), cause)
  }
  const [silent, slow] = [connect(url), connect(url)]
  slow.write('PROXY ')
  const drip = setInterval(() => slow.write('T'), 500)
  await Promise.all([silent, slow].map(closeOf))
  clearInterval(drip)
  t.strictSame(drops, ['proxy-header-slow', 'proxy-header-slow'])
  t.strictSame({ seen: api.seen, outcomes }, { seen: [], outcomes: [] })
})

t.test('workers read the header too, and the log has the client, the peer and the reason for a close', async (t) => {
  const args = ['--upstream', (await backend(t)).url, '--allow-origin', APP, '--workers', '2']
  const { url, logged, metric } = await serve(t, args, { env: { CORSWAY_PROXY_PROTOCOL: '10.0.0.0/8,127.0.0.1' } })
  await sendAfter(url, HEADER)
  t.has(await logged(/"msg":"request"/), { client: '192.0.2.1', peer: '127.0.0.1', status: 200 })
  await once(connect(url).end(REQUEST).resume(), 'close')
  t.match(await logged(/dropped/), { cause: 'proxy-header-missing', client: '127.0.0.1', error: /--proxy-protocol/ })
  t.equal(await metric('corsway_clients_dropped_total{cause="proxy-header-missing"}'), 1)
  t.match((await corsway(['serve', '--proxy-protocol', 'true'])).stderr, 'Write an address or a CIDR')
})
