// The WebKit driver, and the proxy that is its whole network.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { text } from 'node:stream/consumers'
import { connect as connectTls } from 'node:tls'
import t from 'tap'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { runSuite } from '../../dist/conformance/runner.js'
import { openWebKit } from '../../dist/conformance/webkit.js'
import { startWebKitProxy } from '../../dist/conformance/webkit-proxy.js'
import { corsway } from '../support/cli.js'
import { backend, connect } from '../support/http.js'
import { needsWebKit } from '../support/webkit.js'
import { modelGateway } from './model-gateway.js'

const echo = await startEchoBackend('127.0.0.1', 0)
t.teardown(() => echo.close())

const targetAt = (url, host) => ({ url: new URL(url), host, timeout: 60_000 })
const named = (name) => [3, name.length, ...Buffer.from(name)]
const GET = 'GET /a HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n'

/** A server that nothing may connect to. */
async function bystander(t) {
  const seen = { connections: 0 }
  const server = createServer((socket) => socket.destroy(void seen.connections++)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close())
  return Object.assign(seen, { port: server.address().port })
}

async function proxyTo(t, target) {
  const proxy = await startWebKitProxy([target])
  t.teardown(() => proxy.close())
  async function open(address, port) {
    const socket = connect(proxy.url.replace('socks5', 'http'))
    socket.write(Buffer.from([5, 1, 0, 5, 1, 0, ...address, port >> 8, port & 0xff]))
    let replies
    while (!(replies = socket.read(12))) await once(socket, 'readable')
    return { socket, allowed: replies[3] === 0 }
  }
  return { proxy, open }
}

const get = (socket) => (socket.write(GET), text(socket))
const overTls = (socket) => connectTls({ socket, rejectUnauthorized: false })

t.test("the proxy takes the target's name to the target, over plain HTTP or TLS", async (t) => {
  const api = await backend(t, (_, response) => response.end('the gateway'))
  const { open } = await proxyTo(t, targetAt(api.url, 'cors.test'))
  t.match(await get((await open(named('cors.test'), 80)).socket), /the gateway$/)
  t.match(await get(overTls((await open(named('cors.test'), 443)).socket)), /the gateway$/)
})

t.test('the proxy connects to nothing but the target', async (t) => {
  const other = await bystander(t)
  const { proxy, open } = await proxyTo(t, targetAt(echo.url))
  const addresses = { ipv4: [1, 127, 0, 0, 1], name: named('localhost'), 'an address as a name': named('127.0.0.1') }
  for (const [kind, address] of Object.entries(addresses)) t.notOk((await open(address, other.port)).allowed, kind)

  proxy.servePage(new URL(`http://127.0.0.1:${other.port}`))
  t.match(await get((await open(addresses.ipv4, other.port)).socket), 'text/html', "it answers for the page's origin")
  t.equal(other.connections, 0)
})

t.test('a page has the origin that was asked for, and reaches only the target', needsWebKit, async (t) => {
  const other = await bystander(t)
  const api = await backend(t, ({ headers }, response) =>
    response.setHeader('access-control-allow-origin', '*').end(headers.origin),
  )
  const driver = await openWebKit(targetAt(api.url))
  t.teardown(() => driver.close())
  const read = (url) => driver.evaluate((url) => fetch(url).then((response) => response.text(), String), url)
  for (const origin of ['https://app.test', 'null', 'http://app.test:3000']) {
    await driver.visit(origin)
    t.equal(await read(api.url.replace('http:', driver.scheme)), origin)
  }
  for (const host of ['127.0.0.1', 'localhost']) t.match(await read(`http://${host}:${other.port}`), 'TypeError', host)
  t.equal(other.connections, 0)
})

t.test('in WebKit, only the cases that a fault touches fail', needsWebKit, async (t) => {
  const url = await modelGateway(t, echo.url, { methods: ({ method }) => method })
  const { results } = await runSuite(targetAt(url), {
    browsers: ['webkit'],
    cases: ['methods/unlisted', 'methods/second', 'headers/unlisted', 'expose', 'redirect/chain'],
  })
  const inWebKit = results.filter(({ browser }) => browser?.startsWith('WebKitGTK '))
  t.equal(inWebKit.length, 10)
  t.strictSame(
    inWebKit.filter(({ passed }) => !passed).map(({ id }) => id),
    ['methods/unlisted'],
  )
})

t.test('a WebKit that is missing or does not start is one message and status 2', async (t) => {
  const args = ['conformance', 'run', '--url', await modelGateway(t, echo.url, {}), '--browser', 'webkit']
  const using = (path) => corsway(args, { env: { CORSWAY_WEBKIT: path } })
  t.match(await using('/no/such/driver'), { code: 2, stderr: /needs WebKitWebDriver; install webkit2gtk-driver/ })
  await t.test('with a display', needsWebKit, async (t) => {
    t.match(await using(process.execPath), { code: 2, stderr: /^corsway: WebKit did not start: .* exited; .*--host/s })
  })
})
