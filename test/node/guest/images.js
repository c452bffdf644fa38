// The guest has no registry, so its two images reach it as archives.
import { createHash } from 'node:crypto'
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs'
import { basename, join } from 'node:path'
import { globSync } from 'tinyglobby'
import { assembleBase, buildahIn, buildImage } from '../../container/image.js'
import { CACHE } from '../../support/cache.js'
import { ROOT } from '../../support/cli.js'
import { nodeBinary } from '../../support/node-binary.js'

/** What the Dockerfile copies, and the code that builds it. */
const INPUTS = [
  ...['Dockerfile', 'package*.json', '.npmrc', 'tsconfig*.json', 'LICENSE', 'scripts', 'src', 'conformance'],
  ...['config/routes.yaml', 'config/demo', 'test/container/image.js', 'test/node/guest/images.js'],
]

/** Returns a folder with `corsway.tar` and `pause.tar`. They are built again when the source has changed. */
export function imageArchives(name, catatonit) {
  const node = nodeBinary(24)
  const hash = createHash('sha256').update(name + node)
  for (const file of globSync(INPUTS, { cwd: ROOT, dot: true }).sort())
    hash.update(file).update(readFileSync(join(ROOT, file)))
  const parent = join(CACHE, 'guest-images')
  const cached = join(parent, hash.digest('hex').slice(0, 12))
  if (existsSync(cached)) return cached

  console.error(`Building the image into ${cached}`)
  mkdirSync(parent, { recursive: true })
  const part = mkdtempSync(`${cached}.part-`)
  const storage = join(part, 'storage')
  const buildah = buildahIn(storage)
  const archive = (image, file, tag) => buildah('push', '--quiet', image, `docker-archive:${join(part, file)}:${tag}`)

  buildImage(buildah, assembleBase(buildah, node))
  archive('localhost/corsway', 'corsway.tar', `docker.io/library/${name}`)

  // With -P, this static program does the work of Kubernetes' own pause.
  const container = buildah('from', 'scratch')
  copyFileSync(catatonit, join(buildah('mount', container), 'catatonit'))
  buildah('config', '--entrypoint', '["/catatonit", "-P"]', '--user', '65535:65535', container)
  buildah('commit', '--quiet', container, 'localhost/pause')
  archive('localhost/pause', 'pause.tar', 'localhost/pause:1')

  rmSync(storage, { recursive: true })
  renameSync(part, cached)
  // Only the latest is kept.
  for (const name of readdirSync(parent))
    if (name !== basename(cached)) rmSync(join(parent, name), { recursive: true, force: true })
  return cached
}
