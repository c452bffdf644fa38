// What nghttp2 lets through, and backends that break HTTP/2's rules.
import t from 'tap'
import { gateway, proxied } from '../../support/gateway.js'
import { send, until } from '../../support/http.js'
import * as h2 from '../../support/http2.js'
import { h2c, rules } from '../../support/manifests.js'

const MIB = 2 ** 20
const text = (value) => [value.length, ...Buffer.from(value, 'latin1')]

t.test('a request that HTTP/1.1 could not carry is answered, and reaches no backend', async (t) => {
  const { url, api, outcomes } = await proxied(t)
  // HPACK literals whose names are in the static table: 1 is :authority, 2 is :method, and 4 is :path.
  const heads = {
    'a path with a byte above ASCII': { status: 400, block: [0x82, 0x86, 4, ...text('/\xff'), 1, ...text('a')] },
    CONNECT: { status: 501, block: [2, ...text('CONNECT'), 1, ...text('a:1')] },
  }
  for (const [name, { status, block }] of Object.entries(heads)) {
    const client = await h2.rawClient(t, url, h2.frame(h2.HEADERS, 5, 1, block))
    await until(() => client.ended(1))
    t.equal(outcomes.pop().status, status, name)
  }
  t.strictSame(api.seen, [])
})

t.test('an upload fails if the backend stops reading its socket, whatever its windows say', async (t) => {
  const api = await h2.rawHttp2Backend(t, (peer, id) => {
    peer.send(h2.windowFrame(0, 2 ** 30), h2.windowFrame(id, 2 ** 30))
    peer.socket.pause()
  })
  const { url, outcomes } = await gateway(t, [rules({}), h2c(api)], { settings: { stallTimeout: 1000 } })
  const upload = { method: 'POST', body: Buffer.alloc(32 * MIB), headers: { connection: 'keep-alive' } }
  t.equal((await send(url, upload)).status, 504)
  t.match(outcomes, [{ error: /stopped reading the request body/ }])
})

t.test('a backend that ignores the smaller window has its streams reset', async (t) => {
  const streams = []
  const api = await h2.rawHttp2Backend(t, (peer, id) => streams.push({ peer, id }))
  const { url, outcomes } = await gateway(t, [rules({}), h2c(api)])
  const requests = Array.from({ length: 60 }, (_, i) => h2.getFrame(2 * i + 1))
  await h2.rawClient(t, url, h2.initialWindowFrame(0), ...requests)
  await until(() => streams.length === 60)
  let sent = 0
  for (const { peer, id } of streams) {
    if (outcomes.length > 0) break
    const granted = () => peer.all(h2.WINDOW_UPDATE, 0).reduce((sum, { payload }) => sum + payload.readUInt32BE(), 0)
    await until(() => granted() + 65_535 >= sent + MIB)
    peer.send(h2.okFrame(id), h2.dataFrames(id, MIB))
    sent += MIB
  }
  t.match(outcomes[0], { error: /ignored the HTTP\/2 flow-control window/ })
  t.ok(sent < 48 * MIB, `after about 32 MiB: ${sent / MIB}`)
})
