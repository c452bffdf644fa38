// Real socket.io, with two replicas behind two gateways. Its long polling works only if every request of a session
// reaches the replica that began it. The first run installs socket.io into the cache folder.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { Agent, createServer } from 'node:http'
import { createRequire } from 'node:module'
import { connect } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { CACHE } from '../support/cache.js'
import { serve } from '../support/cli.js'
import { listen, until } from '../support/http.js'
import { folder, rules, service, slices, toYaml } from '../support/manifests.js'

const VERSION = '4.8.4'
const CLIENTS = Array.from({ length: 24 }, (_, i) => `127.0.0.${i + 2}`)

function install() {
  const cwd = join(CACHE, `socket.io-${VERSION}`)
  // npm writes this file last, so an interrupted install is repeated.
  if (!existsSync(join(cwd, 'node_modules/.package-lock.json'))) {
    mkdirSync(cwd, { recursive: true })
    const dependencies = { 'socket.io': VERSION, 'socket.io-client': VERSION }
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, dependencies }))
    execFileSync('npm', ['install', '--prefix', cwd, '--ignore-scripts', '--no-audit', '--no-fund'], { cwd })
  }
  return createRequire(join(cwd, 'package.json'))
}

t.setTimeout(300_000)
const require = install()
const { Server } = require('socket.io')
const { io } = require('socket.io-client')

async function replica(t, name) {
  const server = createServer()
  const sockets = new Server(server)
  sockets.on('connection', (socket) => socket.on('who', (reply) => reply(name)))
  t.teardown(() => sockets.engine.close())
  return listen(t, server)
}

/** Starts two replicas, and two gateways that list them in opposite orders. */
async function deploy(t, sessionAffinity, flags = []) {
  const replicas = { a: await replica(t, 'a'), b: await replica(t, 'b') }
  const ports = []
  for (const endpoints of [Object.values(replicas), Object.values(replicas).reverse()]) {
    const yaml = toYaml(rules({}), service('api', undefined, { sessionAffinity }), slices('api', endpoints))
    const { url } = await serve(t, ['--config', 'routes.yaml', ...flags], { cwd: folder(t, { 'routes.yaml': yaml }) })
    ports.push(Number(new URL(url).port))
  }
  return { replicas, ports }
}

/** A client whose connections alternate between the gateways, as they do behind a layer 4 balancer. */
function client(t, ports, localAddress, options) {
  let turn = 0
  const agent = new Agent()
  agent.createConnection = () => connect({ host: '127.0.0.1', port: ports[turn++ % ports.length], localAddress })
  const socket = io(`http://127.0.0.1:${ports[0]}`, { agent, forceNew: true, reconnection: false, ...options })
  t.teardown(() => socket.close())
  return socket
}

const who = (socket) => socket.timeout(20_000).emitWithAck('who')
const POLLING = { transports: ['polling'] }

t.test('without affinity, a session is lost between the replicas', async (t) => {
  const { ports } = await deploy(t, 'None')
  const [error] = await once(client(t, ports.slice(0, 1), CLIENTS[0], POLLING), 'connect_error')
  t.match(error.message, /xhr (post|poll) error/)
})

t.test('with ClientIP, long polling and the upgrade to WebSocket both work', async (t) => {
  const { ports } = await deploy(t, 'ClientIP')
  const polling = CLIENTS.map((address) => client(t, ports, address, POLLING))
  const names = await Promise.all(polling.map(who))
  t.strictSame(new Set(names), new Set('ab'), 'both replicas have clients')
  for (let i = 0; i < 3; i++) t.strictSame(await Promise.all(polling.map(who)), names, 'polling')

  const upgrading = CLIENTS.map((address) => client(t, ports.toReversed(), address))
  await until(() => upgrading.every((socket) => socket.io.engine.transport.name === 'websocket'))
  t.strictSame(await Promise.all(upgrading.map(who)), names, 'after the upgrade')
})

t.test('when a replica dies, its clients reconnect to the other, whose own sessions go on', async (t) => {
  const { ports, replicas } = await deploy(t, 'ClientIP')
  const options = { ...POLLING, reconnection: true, reconnectionDelay: 50 }
  const sockets = CLIENTS.map((address) => client(t, ports, address, options))
  const names = await Promise.all(sockets.map(who))
  const ids = sockets.map(({ id }) => id)
  await replicas.a.close()
  await until(() => sockets.every(({ id, connected }, i) => connected && (names[i] === 'b' || id !== ids[i])))
  t.strictSame(new Set(await Promise.all(sockets.map(who))), new Set('b'))
  t.strictSame(
    sockets.map(({ id }, i) => id === ids[i]),
    names.map((name) => name === 'b'),
    'only the sessions of the dead replica are new',
  )
})
