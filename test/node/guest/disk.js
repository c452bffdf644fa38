// The guest's system disk: Debian with containerd, and the kubelet from conda-forge. It is built once, into the cache.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { CACHE } from '../../support/cache.js'

const KUBERNETES = '1.34.3'
const CONDA_PACKAGES = [
  ...['server', 'node', 'client'].map((part) => `kubernetes-${part}=${KUBERNETES}`),
  'kubernetes-helm',
]
const NODE_PROGRAMS = ['kubelet', 'kube-proxy']
const HOST_PROGRAMS = ['kube-apiserver', 'kube-controller-manager', 'kube-scheduler', 'kubectl', 'helm']

const DEBIAN = 'trixie'
const DEBIAN_PACKAGES = [
  ...['linux-image-cloud-amd64', 'kmod', 'iproute2', 'iptables', 'conntrack'],
  ...['containerd', 'runc', 'containernetworking-plugins', 'catatonit'],
]

const visibly = (file, ...args) => execFileSync(file, args, { stdio: ['ignore', 2, 2] })

/** Returns a folder that has Kubernetes' programs and Helm. */
export function kubernetesPrograms() {
  const prefix = join(CACHE, `conda-kubernetes-${KUBERNETES}`)
  const bin = join(prefix, 'bin')
  if (![...NODE_PROGRAMS, ...HOST_PROGRAMS].every((name) => existsSync(join(bin, name)))) {
    const channel = ['--override-channels', '--channel', 'conda-forge']
    visibly('micromamba', 'create', '--yes', '--quiet', '--prefix', prefix, ...channel, ...CONDA_PACKAGES)
  }
  return bin
}

/** Makes an ext4 file system that holds what the folder does. */
export const makeDisk = (folder, file, size) =>
  visibly('mke2fs', '-q', '-t', 'ext4', '-O', '^has_journal', '-d', folder, file, size)

/** Returns a folder with `disk`, `vmlinuz`, `initrd.img`, and `catatonit` for the pause image. */
export function systemDisk() {
  const digest = createHash('sha256').update([KUBERNETES, DEBIAN, DEBIAN_PACKAGES].join()).digest('hex')
  const cached = join(CACHE, `guest-${digest.slice(0, 12)}`)
  if (existsSync(cached)) return cached

  console.error(`Building the guest's disk into ${cached}, which takes some minutes`)
  const bin = kubernetesPrograms()
  const part = mkdtempSync(`${cached}.part-`)
  const root = join(part, 'root')
  try {
    // With a mount namespace of its own, an interrupted debootstrap leaves no /proc mounted in the cache.
    const packages = ['--variant=minbase', `--include=${DEBIAN_PACKAGES}`]
    execFileSync('unshare', ['--mount', 'debootstrap', ...packages, DEBIAN, root], { encoding: 'utf8' })
    for (const name of NODE_PROGRAMS) copyFileSync(join(bin, name), join(root, 'usr/local/bin', name))
    // Whatever differs between runs is on a second disk.
    mkdirSync(join(root, 'node'))
    for (const [from, to] of [['vmlinuz'], ['initrd.img'], ['usr/bin/catatonit', 'catatonit']])
      copyFileSync(join(root, from), join(part, to ?? from))
    makeDisk(root, join(part, 'disk'), '8G')
    rmSync(root, { recursive: true })
    renameSync(part, cached)
  } finally {
    rmSync(part, { recursive: true, force: true })
  }
  return cached
}
