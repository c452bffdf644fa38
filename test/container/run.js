// `npm run test:container [BASE-IMAGE]`: builds the Dockerfile with buildah, and has the image serve. It needs root.
// With no base image given, it assembles one from this machine's own Node, so that it needs no image registry.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { corsOf, freePort, preflight, send, until } from '../support/http.js'
import { assembleBase, buildahIn, buildImage, CHROOT, output } from './image.js'

const storage = mkdtempSync(join(tmpdir(), 'corsway-image-'))
const buildah = buildahIn(storage)

function deepestChild(pid) {
  const [child] = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean),
  )
  return child ? deepestChild(child) : Number(pid)
}

let running
try {
  const base = process.argv[2] ?? assembleBase(buildah)
  console.log(buildImage(buildah, base))
  const { Entrypoint, Cmd, Healthcheck } = JSON.parse(buildah('inspect', '--type', 'image', 'localhost/corsway')).Docker
    .config
  const container = buildah('from', 'localhost/corsway')
  const app = join(buildah('mount', container), 'app')
  assert.ok(!existsSync(join(app, 'node_modules')), 'the image has no node_modules')
  const writable = readdirSync(app, { recursive: true }).filter(
    (path) => statSync(join(app, path)).uid !== 0 || statSync(join(app, path)).mode & 0o002,
  )
  assert.deepEqual(writable, [], 'its user can change nothing of the app')

  const [port, admin] = [await freePort(), await freePort()]
  const settings = {
    HOST: '127.0.0.1',
    PORT: port,
    ADMIN_PORT: admin,
    UPSTREAM: 'http://127.0.0.1:9',
    ALLOW_ORIGIN: 'https://app.test',
  }
  const inside = (command) => [
    ...buildah.flags,
    'run',
    ...CHROOT,
    ...Object.entries(settings).flatMap(([name, value]) => ['--env', `CORSWAY_${name}=${value}`]),
    container,
    '--',
    ...command,
  ]
  const healthy = async () =>
    (await once(spawn('buildah', inside(Healthcheck.Test.slice(1)), { stdio: 'ignore' }), 'exit'))[0] === 0
  assert.equal(await healthy(), false)
  const started = Date.now()
  running = spawn('buildah', inside([...Entrypoint, ...Cmd]), { stdio: ['ignore', 'inherit', 'inherit'] })
  await until(() =>
    send(`http://127.0.0.1:${admin}/readyz`).then(
      ({ status }) => status === 200,
      () => false,
    ),
  )
  assert.equal(
    corsOf(await preflight(`http://127.0.0.1:${port}`, 'https://app.test'))['allow-origin'],
    'https://app.test',
  )
  assert.equal(await healthy(), true)

  const pid = deepestChild(running.pid)
  assert.match(readFileSync(`/proc/${pid}/status`, 'utf8'), /^Uid:\s+65532/m)
  process.kill(pid, 'SIGTERM')
  assert.deepEqual(await once(running, 'exit'), [0, null])
  assert.equal(
    output('find', dirname(app), '-uid', '65532', '-newermt', `@${Math.floor(started / 1000)}`),
    '',
    'it wrote no file',
  )

  running = spawn('buildah', inside([...Entrypoint, 'demo', '--port', String(port), '--page-port', String(admin)]), {
    stdio: 'inherit',
  })
  const statusAt = (url) =>
    send(url).then(
      ({ status }) => status,
      () => undefined,
    )
  await until(async () => (await statusAt(`http://127.0.0.1:${port}/public/hello`)) === 200)
  for (const path of ['/', '/page.js']) assert.equal(await statusAt(`http://127.0.0.1:${admin}${path}`), 200)
  process.kill(deepestChild(running.pid), 'SIGTERM')
  await once(running, 'exit')
  console.log(
    `The image, on ${base}, served a preflight as user 65532, was healthy, wrote no file, stopped on SIGTERM, and ran the demo.`,
  )
} finally {
  if (running?.exitCode === null) process.kill(deepestChild(running.pid), 'SIGKILL')
  rmSync(storage, { recursive: true, force: true })
}
