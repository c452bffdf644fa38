// Builds the Dockerfile with buildah, which needs root.
import { execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ROOT } from '../support/cli.js'

export const output = (file, ...args) =>
  execFileSync(file, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim()

export const CHROOT = ['--isolation', 'chroot']

/** A buildah that keeps its images in this folder. `flags` is for whoever starts it in another way. */
export function buildahIn(storage) {
  const flags = ['--storage-driver', 'vfs', '--root', join(storage, 'root'), '--runroot', join(storage, 'run')]
  return Object.assign((...args) => output('buildah', ...flags, ...args), { flags })
}

/** A base image from this machine's own Node, npm and libraries, so that no image registry is needed. */
export function assembleBase(buildah, node = process.execPath) {
  const container = buildah('from', 'scratch')
  const root = buildah('mount', container)
  const copy = (from, to = from) => cpSync(realpathSync(from), join(root, to), { recursive: true })
  const programs = {
    [node]: '/usr/bin/node',
    '/bin/sh': '/bin/sh',
    '/bin/ln': '/bin/ln',
    '/usr/bin/env': '/usr/bin/env',
  }
  for (const [from, to] of Object.entries(programs)) {
    copy(from, to)
    for (const library of output('ldd', from).match(/\/\S+/g)) copy(library)
  }
  copy(dirname(dirname(realpathSync(output('sh', '-c', 'command -v npm')))), '/usr/lib/node_modules/npm')
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/bin/npm'))
  copy('/etc/ssl/certs/ca-certificates.crt')
  for (const folder of ['tmp', 'root', 'usr/local/bin']) mkdirSync(join(root, folder), { recursive: true })
  writeFileSync(join(root, 'etc/passwd'), 'root:x:0:0::/root:/bin/sh\n')
  writeFileSync(
    join(root, 'root/.npmrc'),
    `cafile=/etc/ssl/certs/ca-certificates.crt\nregistry=${output('npm', 'config', 'get', 'registry')}\n`,
  )
  buildah('config', '--env', 'PATH=/usr/local/bin:/usr/bin:/bin', container)
  buildah('commit', '--quiet', container, 'localhost/base')
  return 'localhost/base'
}

/** Builds `localhost/corsway`, and returns the build's log. Only Docker's format keeps a HEALTHCHECK. */
export const buildImage = (buildah, base) =>
  buildah(
    'build',
    ...CHROOT,
    '--format',
    'docker',
    '--build-arg',
    `BASE_IMAGE=${base}`,
    '--tag',
    'localhost/corsway',
    ROOT,
  )
