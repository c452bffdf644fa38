// The command line and the environment of release f6296cb.
import { chmodSync, existsSync, readFileSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { corsway, serve, start } from '../support/cli.js'
import { freePort, listen, send } from '../support/http.js'
import { APP, folder } from '../support/manifests.js'
import { interfaceOf } from './help.js'
import { COMMAND_LINES } from './surface.js'

const COMMANDS = JSON.parse(readFileSync(join(import.meta.dirname, 'f6296cb/commands.json')))
const MANIFESTS = join(import.meta.dirname, 'f6296cb/policies.yaml')

t.test('arguments and options keep their form, choices and defaults', async (t) => {
  for (const [command, released] of Object.entries(COMMANDS)) {
    const now = await interfaceOf(command)
    t.ok(now.arguments.startsWith(released.arguments), `${command}: its arguments`, { found: now.arguments })
    t.notMatch(now.arguments.slice(released.arguments.length), '<', `${command}: it requires no new argument`)
    for (const [name, { choices, ...option }] of Object.entries(released.options)) {
      t.hasStrict(now.options[name], option, `${command} ${name}`)
      for (const choice of choices ?? []) t.ok(now.options[name]?.choices?.includes(choice), `${name} ${choice}`)
    }
  }
})

t.test('options take the values that they took', async (t) => {
  // Each value is parsed before --help is acted on.
  for (const line of COMMAND_LINES) {
    t.hasStrict(await corsway([...line.split(/\s+/), '--help']), { code: 0, stderr: '' }, line.split('\n')[0])
  }
})

t.test('exit codes', async (t) => {
  const explain = (origin) => corsway(['explain', 'http://localhost/shop', '--origin', origin, '--config', MANIFESTS])
  t.equal((await explain(APP)).code, 0, 'an allowed request')
  t.equal((await explain('https://stranger.test')).code, 1, 'a blocked request')
  t.equal((await corsway(['check', '-'], { input: readFileSync(MANIFESTS) })).code, 0, 'valid manifests')
  t.equal((await corsway(['check', '-'], { input: 'kind: HTTPRoute' })).code, 1, 'an invalid manifest')
  t.equal((await corsway(['suggest', '-'], { input: '' })).code, 1, 'a log with no request')
  t.equal((await corsway(['check'])).code, 2, 'wrong usage')
})

t.test("a _FALLBACK variable stands in for one that holds a Service's link", async (t) => {
  const port = await freePort()
  const env = { CORSWAY_ADMIN_PORT: 'tcp://127.0.0.1:9090', CORSWAY_ADMIN_PORT_FALLBACK: String(port) }
  const gateway = start(t, ['serve', '--port', '0', '--upstream', 'http://127.0.0.1:1', '--allow-origin', APP], { env })
  await gateway.line(/"msg":"listening"/)
  t.equal((await send(`http://127.0.0.1:${port}/healthz`)).status, 200)
})

t.test('demo reads CORSWAY_HOST', async (t) => {
  const demo = start(t, ['demo', '--port', '0', '--page-port', '0'], { env: { CORSWAY_HOST: '!' } })
  t.equal(await Promise.race([demo.exited, demo.line(/serving/).catch(() => demo.exited)]), 2)
  t.match(demo.stderr(), 'CORSWAY_HOST')
})

t.test("OpenSSL's and Node's variables say which backends to trust", async (t) => {
  const { ca, issue } = await authority()
  const server = createServer(await issue('127.0.0.1'), (_, response) => response.end())
  const { url: upstream } = await listen(t, server, { scheme: 'https' })
  const root = folder(t, { 'ca.pem': ca })
  const statusWith = async (env) =>
    (await send((await serve(t, ['--upstream', upstream, '--allow-origin', APP], { env })).url)).status
  t.equal(await statusWith({}), 502, 'with none of them')
  t.equal(await statusWith({ SSL_CERT_FILE: join(root, 'ca.pem') }), 200, 'SSL_CERT_FILE')
  t.equal(await statusWith({ SSL_CERT_DIR: root }), 200, 'SSL_CERT_DIR')
  t.equal(await statusWith({ NODE_EXTRA_CA_CERTS: join(root, 'ca.pem') }), 200, 'NODE_EXTRA_CA_CERTS')
})

t.test('CORSWAY_CHROMIUM and CORSWAY_FIREFOX name the browsers', async (t) => {
  const routes = folder(t, { 'routes.yaml': (await corsway(['conformance', 'manifests'])).stdout })
  const listening = await start(t, ['conformance', 'backend', '--port', '0']).line(/listening/)
  const { url } = await serve(t, ['--config', routes, '--backend', `corsway-echo=${listening.split(' ').at(-1)}`])
  for (const [browser, variable] of Object.entries({ chromium: 'CORSWAY_CHROMIUM', firefox: 'CORSWAY_FIREFOX' })) {
    const program = join(folder(t, { browser: '#!/bin/sh\ntouch "$0.started"\nexit 1\n' }), 'browser')
    chmodSync(program, 0o755)
    const args = ['conformance', 'run', '--url', url, '--case', 'origin/listed-first/actual', '--browser', browser]
    await corsway(args, { env: { [variable]: program } })
    t.ok(existsSync(`${program}.started`), variable)
  }
})
