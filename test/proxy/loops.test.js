import t from 'tap'
import { serve } from '../support/cli.js'
import { proxied } from '../support/gateway.js'
import { corsOf, freePort, send, until } from '../support/http.js'
import { APP, cors, folder, h2c, rules, slices, to, toYaml } from '../support/manifests.js'

t.test('a backend that is the gateway itself is warned of, and ends in a 508', async (t) => {
  const remove = { type: 'RequestHeaderModifier', requestHeaderModifier: { remove: ['CDN-Loop'] } }
  for (const backendAt of [h2c, (endpoint) => slices('api', [endpoint])]) {
    const port = await freePort()
    const files = folder(t, { 'a.yaml': toYaml(rules({ filters: [cors(), remove] }, {}), backendAt({ port })) })
    const { url, logged, metric } = await serve(t, ['--config', files, '--port', String(port)])
    t.match(await logged(/"warn"/), { msg: /a\.yaml:\d+:\d+ spec\.rules\[0\].* is this gateway itself/ })
    t.match(await logged(/rules\[1\]/), { msg: /is this gateway itself/ }, 'for each rule')
    const response = await send(url, { headers: { origin: APP } })
    // Over HTTP/2 the end of a stream can follow its last byte, so the client may be done before each hop is counted.
    await until(async () => (await metric('corsway_requests_total')) >= 9)
    t.strictSame(
      [response.status, corsOf(response)['allow-origin'], await metric('corsway_requests_total')],
      [508, APP, 9],
    )
  }
})

t.test("CDN-Loop gains one entry and keeps the others', and there is no Via", async (t) => {
  const { url } = await proxied(t)
  const others = `cdn.test; a=b${', corsway.test'.repeat(9)}, corsway`
  const { headers } = (await send(url, { headers: { 'cdn-loop': others, connection: 'cdn-loop' } })).json()
  t.strictSame([headers['cdn-loop'], headers.via], [`${others}, corsway`, undefined])
})

t.test('a request and its mirrors each count one hop', async (t) => {
  const mirror = { type: 'RequestMirror', requestMirror: { backendRef: to()[0] } }
  const { url, api } = await proxied(t, { filters: [mirror, mirror] })
  await send(url)
  await until(() => api.seen.length === 3)
  t.strictSame(
    api.seen.map(({ headers }) => headers['cdn-loop']),
    ['corsway', 'corsway', 'corsway'],
  )
})

t.test('Max-Forwards counts down, for OPTIONS and TRACE alone', async (t) => {
  const { url, api } = await proxied(t)
  const ask = (method, count) => send(url, { method, headers: { 'max-forwards': count } })
  t.strictSame([(await ask('OPTIONS', 0)).status, (await ask('TRACE', 0)).status, api.seen], [200, 405, []])
  for (const [method, given, passed] of [
    ['OPTIONS', '1', '0'],
    ['TRACE', '10', '9'],
    ['GET', '0', '0'],
    ['OPTIONS', 'x', 'x'],
  ]) {
    t.equal((await ask(method, given)).json().headers['max-forwards'], passed, `${method} ${given}`)
  }
})
