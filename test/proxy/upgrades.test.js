import { once } from 'node:events'
import { createServer } from 'node:net'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { corsway, serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, connect, listen, send, sendRaw } from '../support/http.js'
import { APP, rules } from '../support/manifests.js'

const offer = (protocols, body = '') =>
  `POST /exec HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: ${protocols}\r\nContent-Length: ${body.length}\r\n\r\n${body}`

/** It answers a head at once, and when the client has finished, sends back all that it got. */
function answeringWith(t, head) {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    let got = ''
    socket.once('data', () => socket.write(head))
    socket.on('data', (data) => (got += data)).on('end', () => socket.end(got))
  })
  return listen(t, server)
}
const switching = (t, protocol) =>
  answeringWith(t, `HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: ${protocol}\r\n\r\nhi `)
const allowing = (t, api, ...allowedUpgrades) =>
  gateway(t, [rules({})], { backends: { api: api.url }, settings: { allowedUpgrades } })

t.test('an allowed protocol becomes a tunnel, which may close one way first', async (t) => {
  const api = await switching(t, 'SPDY/3.1')
  const { url } = await serve(t, ['--upstream', api.url, '--allow-origin', APP, '--allow-upgrade', 'spdy/3.1'])
  for (const body of ['', '{"with":"a body"}']) {
    const socket = connect(url)
    socket.write(`${offer('h2c, SPDY/3.1', body)}early `)
    await once(socket, 'readable')
    const [head, seen, rest] = (await text(socket.end('late'))).split('\r\n\r\n')
    t.match(head, /^HTTP\/1.1 101 .*\r\nUpgrade: SPDY\/3.1\r\n/)
    t.match(seen, /^hi POST \/exec .*\r\nUpgrade: SPDY\/3.1\r\n/s)
    t.equal(rest, `${body}early late`)
  }
})

t.test('any other is kept from the backend, and the log says so', async (t) => {
  const api = await backend(t)
  const { url, logged, lines } = await serve(t, ['--upstream', api.url, '--allow-origin', APP])
  for (const [i, upgrade] of ['h2c', 'SPDY/3.1', 'SPDY/3.1'].entries()) {
    const response = await send(`${url}/${i}`, { method: 'POST', headers: { connection: 'Upgrade', upgrade } })
    t.equal(response.json().headers.upgrade, undefined)
    t.equal((await logged(new RegExp(`"path":"/${i}"`))).ignoredUpgrade, upgrade)
  }
  t.match(lines.filter((line) => line.includes('--allow-upgrade')).join('\n'), /^\{.*"protocol":"SPDY\/3.1".*\}$/)
})

t.test('nothing that carries HTTP is ever tunnelled', async (t) => {
  for (const protocol of ['h2c', 'H2C', 'HTTP/2.0', 'TLS/1.2', 'a b']) {
    t.match(await corsway(['serve', '--allow-upgrade', protocol.replace(' ', '\\')]), { code: 2, stderr: /Write a/ })
  }
  const { url } = await allowing(t, await switching(t, 'h2c'), 'tcp', 'h2c')
  t.match(await sendRaw(url, offer('tcp, h2c')), /^HTTP\/1.1 502/, 'even if the backend switches to it')
})

t.test('what follows a refused offer is never read as a request', async (t) => {
  const api = await backend(t)
  const { url } = await allowing(t, api, 'tcp')
  t.match(
    await sendRaw(url, `${offer('tcp')}GET /hidden HTTP/1.1\r\nHost: a\r\n\r\n`),
    /^HTTP\/1.1 200.*Connection: close/s,
  )
  t.strictSame(
    api.seen.map((seen) => seen.url),
    ['/exec'],
  )
})
