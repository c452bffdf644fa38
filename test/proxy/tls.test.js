import { once } from 'node:events'
import { createServer } from 'node:https'
import { join } from 'node:path'
import { Duplex } from 'node:stream'
import { text } from 'node:stream/consumers'
import tls from 'node:tls'
import fc from 'fast-check'
import t from 'tap'
import { readHello } from '../../dist/src/http/tls/client-hello.js'
import { authority } from '../support/certificates.js'
import { serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, connect, freePort, listen, send, sendRaw, until } from '../support/http.js'
import {
  caBundle,
  folder,
  gatewayOf,
  on,
  rules,
  secret,
  secured,
  slices,
  tlsPolicy,
  toYaml,
} from '../support/manifests.js'
import { holds } from '../support/property.js'

const root = await authority()
const { ca } = root
const objects = [
  gatewayOf('g', [
    secured('any', undefined, 'default'),
    secured('a', 'a.test', 'a'),
    secured('b', 'b.test', 'b-ec', 'b-rsa'),
  ]),
  secret('default', await root.issue('127.0.0.1')),
  secret('a', await root.issueRsa('a.test')),
  secret('b-ec', await root.issue('b.test')),
  secret('b-rsa', await root.issueRsa('b.test')),
  ...['any', 'a', 'b'].map((name) => on(name)),
]
const namedOnly = [gatewayOf('g', [secured('a', 'a.test', 'a')]), objects[2], on('a')]

/** One request on a new connection. */
async function visit(url, servername, options) {
  const socket = tls.connect({ host: '127.0.0.1', port: new URL(url).port, ca, servername, ...options })
  let session
  socket.on('session', (given) => (session = given))
  await once(socket, 'secureConnect')
  const key = socket.getPeerX509Certificate()?.publicKey.asymmetricKeyType
  const resumed = socket.isSessionReused()
  socket.write(`GET / HTTP/1.1\r\nHost: ${servername ?? 'x'}\r\nConnection: close\r\n\r\n`)
  return { status: Number((await text(socket)).split(' ')[1]), key, resumed, session }
}

function helloFor(servername) {
  return new Promise((write) => tls.connect({ servername, socket: new Duplex({ read() {}, write }) }))
}

async function servedFromFiles(t, list, flags = []) {
  const files = folder(t, { 'a.yaml': toYaml(list) })
  const api = `api=${(await backend(t)).url}`
  return serve(t, ['--config', files, '--backend', api, '--port-map', `443=${await freePort()}`, ...flags])
}

t.test('each name gets its own certificate, and each client a kind of key that it can use', async (t) => {
  const { url } = await gateway(t, objects, { backends: { api: (await backend(t)).url } })
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    for (const [name, sigalgs, key] of [
      [undefined, undefined, 'ec'],
      ['a.test', undefined, 'rsa'],
      ['b.test', 'ECDSA+SHA256', 'ec'],
      ['b.test', 'RSA-PSS+SHA256', 'rsa'],
    ]) {
      t.hasStrict(await visit(url, name, { maxVersion, sigalgs }), { status: 200, key }, `${maxVersion} ${name} ${key}`)
    }
  }
})

t.test('a client that offers only HTTP/1.0 in its hello is served', async (t) => {
  const { url } = await gateway(t, objects, { backends: { api: (await backend(t)).url } })
  t.hasStrict(await visit(url, 'a.test', { ALPNProtocols: ['http/1.0'] }), { status: 200 })
})

t.test('a resumed session is served, by any worker, and for no other listener', async (t) => {
  const { url, lines } = await servedFromFiles(t, objects, ['--workers', '2'])
  await until(() => lines.filter((line) => line.includes('worker started')).length === 2)
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    const { session } = await visit(url, 'a.test', { maxVersion })
    for (let i = 0; i < 3; i++)
      t.hasStrict(await visit(url, 'a.test', { maxVersion, session }), { status: 200, resumed: true })
    t.hasStrict(await visit(url, 'b.test', { maxVersion, session }), { status: 200, resumed: false })
  }
})

t.test('a failed handshake is counted by its cause, and logged once in a while', async (t) => {
  const { url, metric, lines } = await servedFromFiles(t, namedOnly)
  const causes = {
    'no-sni': () => t.rejects(visit(url, undefined), /unrecognized name/),
    'unknown-name': () => t.rejects(visit(url, 'other.test')),
    'not-tls': () => sendRaw(url, 'GET / HTTP/1.1\r\n\r\n'),
    version: () =>
      t.rejects(visit(url, 'a.test', { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'ALL@SECLEVEL=0' })),
    cipher: () => t.rejects(visit(url, 'a.test', { sigalgs: 'ECDSA+SHA256' })),
    alpn: () => t.rejects(visit(url, 'a.test', { ALPNProtocols: ['other'] })),
    closed: async () => text(connect(url).end(await helloFor('a.test'))),
  }
  await text(connect(url).end())
  for (const [cause, fail] of Object.entries(causes)) {
    for (let i = 0; i < 3; i++) await fail()
    await until(async () => (await metric(`corsway_tls_handshake_failures_total{cause="${cause}"}`)) === 3)
  }
  const logged = () => lines.map((line) => JSON.parse(line)).filter(({ cause }) => cause)
  await until(() => logged().at(-1).cause === 'closed')
  t.strictSame(
    logged().map(({ cause }) => cause),
    Object.keys(causes),
  )
  t.hasStrict(logged()[1], { level: 'warn', client: '127.0.0.1', servername: 'other.test' })
})

t.test('a hello is read however it is split into records, and no bytes make the reader throw', async (t) => {
  const hello = await helloFor('A.test')
  const inRecordsOf = (size) => {
    const records = []
    for (let at = 5; at < hello.length; at += size) {
      const part = hello.subarray(at, at + size)
      records.push(Buffer.from([22, 3, 1, part.length >> 8, part.length & 255]), part)
    }
    return Buffer.concat(records)
  }
  const isRead = (size, cut) => {
    const bytes = inRecordsOf(size)
    const { needed } = readHello(bytes.subarray(0, cut % bytes.length))
    return readHello(bytes).servername === 'a.test' && needed > cut % bytes.length && needed <= bytes.length
  }
  await holds(t, fc.property(fc.integer({ min: 8, max: 2000 }), fc.nat(), isRead))
  const survives = (at, byte) => readHello(Buffer.from(hello).fill(byte, at, at + 1)).kind !== undefined
  await holds(t, fc.property(fc.nat(hello.length - 1), fc.nat(255), survives))
})

t.test("a backend's authority may be an intermediate one, or one of the system's", async (t) => {
  const intermediate = await authority(root)
  const server = createServer(await intermediate.issue('api.test'), (_, response) => response.end())
  const api = await listen(t, server)
  const trusting = (validation) => [
    rules({}),
    ...slices('api', [api]),
    tlsPolicy('p', 'api', { hostname: 'api.test', ...validation }),
  ]
  const byRef = trusting({ caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }] })
  for (const [pem, status] of [
    [intermediate.ca, 200],
    [(await authority(root)).ca, 502],
  ]) {
    t.equal((await send((await gateway(t, [byRef, caBundle('ca', pem)])).url)).status, status)
  }

  const files = folder(t, {
    'a.yaml': toYaml(trusting({ wellKnownCACertificates: 'System' })),
    'certs/ca.pem': intermediate.ca,
  })
  for (const [env, status] of [
    [{}, 502],
    [{ SSL_CERT_FILE: join(files, 'certs/ca.pem') }, 200],
    [{ SSL_CERT_DIR: join(files, 'certs') }, 200],
    [{ NODE_EXTRA_CA_CERTS: join(files, 'certs/ca.pem') }, 200],
  ]) {
    t.equal((await send((await serve(t, ['--config', files], { env })).url)).status, status, Object.keys(env).join())
  }
})

t.test('a server name with a trailing dot is served by the listener of that name', async (t) => {
  const { url } = await gateway(t, namedOnly, { backends: { api: (await backend(t)).url } })
  t.equal((await send(url, { ca, servername: 'a.test.', headers: { host: 'a.test.' } })).status, 200)
})
