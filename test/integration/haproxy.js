// The built command behind a real HAProxy, which must be on the PATH.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import tls from 'node:tls'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { serve } from '../support/cli.js'
import { backend, freePort, send, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { folder, gatewayOf, on, secret, secured, toYaml } from '../support/manifests.js'

t.setTimeout(300_000)

/** HAProxy reaches the gateway from this address, and its clients come from CLIENT. */
const BALANCER = '127.0.0.3'
const CLIENT = '127.0.0.2'

const root = await authority()
const own = await root.issue('api.test')
const trust = { ca: root.ca, servername: 'api.test' }
const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'))
const requestRedirect = { path: { type: 'ReplaceFullPath', replaceFullPath: '/new' } }

/** A gateway with an HTTP and an HTTPS listener, which redirects the host old.test. */
async function startGateway(t, flags) {
  const api = await backend(t)
  const listeners = [{ name: 'plain', port: 80, protocol: 'HTTP' }, secured('secure', undefined, 'own')]
  const filters = [{ type: 'RequestRedirect', requestRedirect }]
  const redirect = {
    ...on('plain', { backendRefs: [], filters }, { hostnames: ['old.test'] }),
    metadata: { name: 'old' },
  }
  const cwd = folder(t, {
    'routes.yaml': toYaml(gatewayOf('g', listeners), secret('own', own), on('plain'), on('secure'), redirect),
  })
  const ports = { http: await freePort(), https: await freePort() }
  const args = [
    '--config',
    'routes.yaml',
    '--backend',
    `api=${api.url}`,
    '--port-map',
    `80=${ports.http},443=${ports.https}`,
  ]
  return { ports, ...(await serve(t, [...args, ...flags], { cwd })) }
}

/** One HAProxy in front of one port. Returns the port that it listens on, and a function that gives its log so far. */
async function startHaproxy(t, target, { mode = 'tcp', host = '127.0.0.1', bind = '', server = '', lines = [] }) {
  const port = await freePort()
  const configuration = [
    'global',
    'log stdout format raw local0',
    'listen front',
    `mode ${mode}`,
    ...['log global', 'option log-health-checks'],
    ...['connect', 'client', 'server'].map((name) => `timeout ${name} 30s`),
    ...lines,
    `bind ${host}:${port} ${bind}`,
    `server gateway 127.0.0.1:${target} source ${BALANCER} ${server}`,
  ]
  const cwd = folder(t, { 'haproxy.cfg': `${configuration.join('\n')}\n`, 'own.pem': `${own.cert}\n${own.key}` })
  const child = spawn('haproxy', ['-db', '-f', join(cwd, 'haproxy.cfg')], { cwd })
  await once(child, 'spawn')
  t.teardown(() => child.kill('SIGKILL'))
  let log = ''
  for (const output of [child.stdout, child.stderr]) output.on('data', (data) => (log += data))
  await until(() => (child.exitCode === null ? accepts(host, port) : Promise.reject(new Error(log))))
  return { port, log: () => log }
}

function accepts(host, port) {
  const probe = net.connect(port, host)
  return once(probe, 'connect').then(
    () => probe.destroy(),
    () => false,
  )
}

/** The X-Real-IP that the backend gets over each version of HTTP. */
async function realIps(t, scheme, host, port, localAddress) {
  const url = `${scheme}://${net.isIPv6(host) ? `[${host}]` : host}:${port}`
  const headers = { 'x-forwarded-for': '198.51.100.9', 'x-real-ip': '198.51.100.9' }
  const options = { host, port, localAddress }
  const createConnection = () =>
    scheme === 'https' ? tls.connect({ ...options, ...trust, ALPNProtocols: ['h2'] }) : net.connect(options)
  const realIp = ({ body }) => JSON.parse(body).headers['x-real-ip']
  return {
    http1: realIp(await send(url, { headers, localAddress, ...trust })),
    http2: realIp(await http2Session(t, `${scheme}://api.test`, { createConnection }).ask(headers)),
  }
}

const SENDERS = {
  v1: { server: 'send-proxy' },
  v2: { server: 'send-proxy-v2' },
  'v2 with TLVs': { server: 'send-proxy-v2 proxy-v2-options crc32c,unique-id', lines: ['unique-id-format %ci:%cp'] },
}

for (const workers of ['1', '2']) {
  t.test(`the PROXY protocol, with --workers ${workers}`, async (t) => {
    const gateway = await startGateway(t, ['--proxy-protocol', BALANCER, '--workers', workers])
    for (const [name, sender] of Object.entries(SENDERS)) {
      for (const [scheme, target] of Object.entries(gateway.ports)) {
        await t.test(`${name} before ${scheme}`, async (t) => {
          const { port, log } = await startHaproxy(t, target, {
            ...sender,
            server: `${sender.server} check inter 50ms`,
          })
          t.strictSame(await realIps(t, scheme, '127.0.0.1', port, CLIENT), { http1: CLIENT, http2: CLIENT })
          t.ok(await until(() => /Health check .* succeeded/.test(log())), 'the health check passes')
          if (!hasIpv6) return t.pass('IPv6', { skip: 'this machine has no ::1' })
          const six = await startHaproxy(t, target, { ...sender, host: '::1' })
          t.strictSame(await realIps(t, scheme, '::1', six.port), { http1: '::1', http2: '::1' })
        })
      }
    }
    t.has(await gateway.logged(/"msg":"request"/), { client: CLIENT, peer: BALANCER })
    t.strictSame(
      gateway.lines.filter((line) => /was dropped|handshake failed|"status":400/.test(line)),
      [],
      'no health check is logged as a fault',
    )
  })
}

t.test('an HTTP health check under LOCAL is served as the balancer itself', async (t) => {
  const { ports, logged } = await startGateway(t, ['--proxy-protocol', BALANCER])
  await startHaproxy(t, ports.http, {
    server: 'send-proxy-v2 check inter 500ms',
    lines: ['option httpchk GET /health'],
  })
  t.has(await logged(/\/health","status":200/), { client: BALANCER })
})

t.test('a balancer that sends no header is refused, and the log says why', async (t) => {
  const { ports, logged } = await startGateway(t, ['--proxy-protocol', BALANCER])
  const { port } = await startHaproxy(t, ports.http, {})
  await t.rejects(send(`http://127.0.0.1:${port}`))
  t.has(await logged(/proxy-header-missing/), { client: BALANCER })
})

t.test('an HTTP balancer that ends TLS', async (t) => {
  const { ports } = await startGateway(t, ['--trusted-proxy', BALANCER])
  const lines = ['option forwardfor', 'http-request set-header X-Forwarded-Proto https']
  const { port } = await startHaproxy(t, ports.http, { mode: 'http', bind: 'ssl crt own.pem alpn h2,http/1.1', lines })
  t.strictSame(await realIps(t, 'https', '127.0.0.1', port, CLIENT), { http1: CLIENT, http2: CLIENT })
  const { headers } = await send(`https://127.0.0.1:${port}`, { ...trust, headers: { host: 'old.test' } })
  t.equal(headers.location, 'https://old.test/new')
})
