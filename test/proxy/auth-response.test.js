// What the gateway does with an HTTP auth server's response, wherever the filter stands.
import t from 'tap'
import { guarded, http, PLACES, POLICY, TOKEN } from '../support/auth.js'
import { corsway } from '../support/cli.js'
import { backend, corsOf, freePort, rawBackend, send } from '../support/http.js'
import { APP, externalAuth, gatewayOf, on, prefix, rules, toYaml } from '../support/manifests.js'

const copying = (...allowedResponseHeaders) => externalAuth({ http: { allowedResponseHeaders } })
const answering = (status, headers) => (_, response) => response.writeHead(status, headers).end()
const named = (pattern, { headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => pattern.test(name)))

for (const [place, objects] of Object.entries(PLACES)) {
  t.test(`on ${place}, nothing is copied unless it is listed`, async (t) => {
    const answer = answering(200, { 'X-User': 'ada', 'Set-Cookie': 's=1', 'X-Real-IP': '192.0.2.1' })
    for (const filter of [externalAuth(), copying()]) {
      const { url, api } = await guarded(t, objects(filter), answer)
      const response = await send(url)
      t.strictSame(named(/user|cookie/, api.seen[0]), {})
      t.not(api.seen[0].headers['x-real-ip'], '192.0.2.1')
      t.strictSame(named(/user|cookie/, response), {})
    }
  })

  t.test(`on ${place}, a listed Set-Cookie goes to the client alone`, async (t) => {
    const cookies = ['s0=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 's1=2']
    const answer = answering(200, { 'Set-Cookie': cookies })
    const api = await backend(t, answering(200, { 'Set-Cookie': 'own=1' }))
    const { url } = await guarded(t, objects(copying('Set-Cookie')), answer, { backends: { api: api.url } })
    t.strictSame((await send(url)).headers['set-cookie'], [...cookies, 'own=1'])
    t.strictSame(named(/cookie/, api.seen[0]), {})

    const backends = { api: `http://127.0.0.1:${await freePort()}` }
    const down = await guarded(t, objects(copying('Set-Cookie')), answer, { backends })
    t.strictSame((await send(down.url)).headers['set-cookie'], cookies, 'even when the backend is down')
  })

  t.test(`on ${place}, a trailing * is a prefix, to copy and to strip`, async (t) => {
    const answer = answering(200, { 'X-Authentik-Username': 'ada', X_Authentik_Uid: '1', 'X-Authenti': '1' })
    const { url, api } = await guarded(t, objects(copying('X-Authentik-*')), answer)
    await send(url, { headers: { 'X-Authentik-Email': 'forged', x_authentik_groups: 'forged' } })
    t.strictSame(named(/authenti/, api.seen[0]), { 'x-authentik-username': 'ada' })
  })

  t.test(`on ${place}, a success other than 200 is a 403`, async (t) => {
    for (const status of [201, 202, 204, 299]) {
      const { url, api, outcomes } = await guarded(t, objects(copying('X-User')), answering(status, { 'X-User': 'a' }))
      const response = await send(url, { headers: TOKEN })
      t.equal(response.status, 403)
      t.equal(corsOf(response)['allow-origin'], APP)
      t.strictSame(named(/user/, response), {})
      t.strictSame(api.seen, [])
      t.equal(outcomes[0].error, `default/auth:80 answered ${status}, and only a 200 admits a request`)
    }
  })
}

t.test("a prefix covers no control header, and none of the gateway's own", async (t) => {
  const theirs = { 'X-Forwarded-For': 'theirs', 'X-Real-IP': 'theirs', X_Real_IP: 'theirs', 'Client-Cert': 'theirs' }
  const answer = answering(200, { ...theirs, Host: 'theirs', Authority: 'theirs', 'X-Forwarded-User': 'ada' })
  const { url, api } = await guarded(t, [rules({ filters: [copying('x*', 'c*', 'h*', 'a*')] })], answer)
  await send(url, { headers: { host: 'api.test' } })
  t.notOk(api.seen[0].rawHeaders.includes('theirs'))
  t.match(api.seen[0].headers, { host: 'api.test', 'x-forwarded-for': '127.0.0.1', 'x-forwarded-user': 'ada' })
})

t.test("a header that the response's Connection names is not copied", async (t) => {
  const head = 'HTTP/1.1 200 OK\r\nConnection: X-User\r\nX-User: ada\r\nX-Role: staff\r\nContent-Length: 0\r\n\r\n'
  const auth = await rawBackend(t, (socket) => socket.write(head))
  const objects = [rules({ filters: [copying('X-User', 'X-Role')] })]
  const { url, api } = await guarded(t, objects, undefined, { backends: { auth: auth.url } })
  await send(url, { headers: { 'x-user': 'forged' } })
  t.strictSame(named(/user|role/, api.seen[0]), { 'x-role': 'staff' })
})

t.test("no rule matches on a client's header under a listener's prefix", async (t) => {
  const { url } = await guarded(t, [
    gatewayOf('g', [http('web', [copying('X-Auth-*')])]),
    on('web', { matches: [{ headers: [{ name: 'X-Auth-Role', value: 'admin' }] }] }),
  ])
  t.equal((await send(url, { headers: { ...TOKEN, 'x-auth-role': 'admin' } })).status, 404)
})

t.test('a control header or an invalid name in the list closes that rule alone', async (t) => {
  const control = `Content-Length Transfer-Encoding TE Connection Keep-Alive Upgrade Proxy-Connection Trailer
    HTTP2-Settings Expect Host hOsT Authority :authority Proxy-Authenticate Proxy-Authorization`.split(/\s+/)
  const names = [...control, '', '*', ':path', 'X-User ', 'X\r\nY', '\u212aey', 'x'.repeat(257)]
  for (const name of names) {
    const route = rules({ matches: prefix('/closed'), filters: [POLICY, copying('X-User', name)] }, {})
    const { url } = await guarded(t, [route])
    const response = await send(url, { path: '/closed', headers: TOKEN })
    t.match(response, { status: 500, headers: { 'access-control-allow-origin': APP } }, JSON.stringify(name))
    t.equal((await send(url)).status, 200)
  }
})

t.test('a control header closes a listener, and check says why', async (t) => {
  const onListener = PLACES['a listener'](copying('Host'))
  const { url, api } = await guarded(t, [
    gatewayOf('g', [http('open'), { ...http('web', [copying('Host')]), hostname: 'closed.test' }]),
    on('open'),
    on('web'),
  ])
  t.equal((await send(url, { headers: { ...TOKEN, host: 'closed.test' } })).status, 404)
  t.strictSame(api.seen, [])
  for (const objects of [onListener, PLACES['a backendRef'](copying('Host'))]) {
    const { stdout } = await corsway(['check', '-', '--format', 'json'], { input: toYaml(objects) })
    t.equal(JSON.parse(stdout).errors, 0)
    t.match(stdout, /allowedResponseHeaders has the control header \\"Host\\"/)
  }
})
