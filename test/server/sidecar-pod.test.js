// config/sidecar-pod.yaml, as far as it can be run without a node. `npm run test:node` restarts it on a real one.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Agent } from 'node:http'
import { dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import t from 'tap'
import { parse } from 'yaml'
import { cleanEnvironment, CLI, ROOT, run, serve } from '../support/cli.js'
import { backend, send, until } from '../support/http.js'
import { http2Session } from '../support/http2.js'

const { spec } = parse(readFileSync(join(ROOT, 'config/sidecar-pod.yaml'), 'utf8'))
const [sidecar] = spec.initContainers
const [app] = spec.containers
const settings = Object.fromEntries(sidecar.env.map(({ name, value }) => [name, value]))
const FREE_PORTS = { CORSWAY_PORT: '0', CORSWAY_ADMIN_PORT: '0' }

const UNSHARE = [...(process.getuid?.() === 0 ? [] : ['--map-root-user']), '--pid', '--fork', '--kill-child']
const skip = (await run('unshare', [...UNSHARE, 'true'])).code !== 0 && 'unshare cannot make a PID namespace here'

t.test('Corsway stops listening before the app does, and both stop within the grace period', async (t) => {
  const delay = Number(settings.CORSWAY_SHUTDOWN_DELAY)
  const { seconds } = app.lifecycle.preStop.sleep
  t.ok(delay > 0 && delay < seconds)
  t.ok(seconds < spec.terminationGracePeriodSeconds)
})

t.test("the app's readiness probe fails until the app listens", async (t) => {
  const { path, port } = app.readinessProbe.httpGet
  t.equal(port, sidecar.ports.find(({ name }) => name === 'http').containerPort)

  // Until it answers, this stands for an app that is not there yet.
  let started = false
  const api = await backend(t, (_request, response) => (started ? response.end() : response.destroy()))
  const { url, admin } = await serve(t, [], { env: { ...settings, ...FREE_PORTS, CORSWAY_UPSTREAM: api.url } })
  t.equal((await send(`${admin}/readyz`)).status, 200, "Corsway's own probe cannot tell")
  t.equal((await send(url + path)).status, 502)
  started = true
  t.equal((await send(url + path)).status, 200)
})

t.test('the preStop hook sends keep-alive clients away, and Corsway goes on serving', { skip }, async (t) => {
  const api = await backend(t)
  // The hook signals process 1, so Corsway itself starts it, inside the PID namespace.
  const preload = `import { spawn } from 'node:child_process'
    const [file, ...args] = ${JSON.stringify(sidecar.lifecycle.preStop.exec.command)}
    const env = { PATH: ${JSON.stringify(dirname(process.execPath))} }
    process.stdin.once('data', () => spawn(file, args, { env }).on('exit', (code) => console.log('hook: ' + code)))`
  const node = [process.execPath, '--import', `data:text/javascript,${encodeURIComponent(preload)}`]
  const env = {
    ...cleanEnvironment,
    ...settings,
    ...FREE_PORTS,
    CORSWAY_UPSTREAM: api.url,
    CORSWAY_SHUTDOWN_DELAY: '600',
  }
  const child = spawn('unshare', [...UNSHARE, ...node, CLI, 'serve'], { env, stdio: ['pipe', 'pipe', 'inherit'] })
  t.teardown(() => child.kill('SIGKILL'))
  const lines = []
  createInterface({ input: child.stdout }).on('line', (line) => lines.push(line))
  const printed = (text) => until(() => lines.find((line) => line.includes(text)), 120_000)
  const [url] = JSON.parse(await printed('"msg":"listening"')).urls

  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  t.not((await send(url, { agent })).headers.connection, 'close')
  const { client, ask } = http2Session(t, url)
  t.equal((await ask({ ':path': '/' })).status, 200)
  const goaway = once(client, 'goaway')

  child.stdin.write('\n')
  t.equal(await printed('hook: '), 'hook: 0')
  t.equal((await goaway)[0], 0, 'HTTP/2 gets a GOAWAY with no error')
  t.hasStrict(await send(url, { agent }), { status: 200, headers: { connection: 'close' } })
  t.equal((await send(url)).status, 200, 'a new connection is still served')
})
