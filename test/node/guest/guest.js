// A Kubernetes cluster of one node. A kubelet changes its machine's cgroups and sysctls, so the node is a qemu guest.
// Emulation is slow, so the control plane runs outside it, in the network namespace that is the guest's whole network.
import { spawn, spawnSync } from 'node:child_process'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gatewayApiCrds } from '../../cluster/binaries.js'
import { startCluster } from '../../cluster/cluster.js'
import { ip, isolate, NODE_ADDRESS } from '../../cluster/isolate.js'
import { folder } from '../../support/manifests.js'
import { eventually } from '../eventually.js'
import { kubernetesPrograms, makeDisk, systemDisk } from './disk.js'
import { imageArchives } from './images.js'

const GUEST_ADDRESS = '192.0.2.2'
const POD_RANGE = '10.244.0.0/24'

const NEEDED = {
  'qemu-system-x86_64': 'apt-get install qemu-system-x86',
  debootstrap: 'apt-get install debootstrap',
  buildah: 'apt-get install buildah',
  mke2fs: 'apt-get install e2fsprogs',
  etcd: 'apt-get install etcd-server',
  ip: 'apt-get install iproute2',
  micromamba: 'install it from conda-forge',
}

const KERNEL_ARGUMENTS = [
  'root=/dev/vda rw rootflags=noinit_itable fsck.mode=skip console=ttyS0 quiet panic=-1 net.ifnames=0 corsway.guest',
  // These cost much under emulation.
  'mitigations=off init_on_alloc=0 randomize_kstack_offset=off audit=0 apparmor=0 nowatchdog norandmaps',
  'init=/bin/sh -- -c "mount -r /dev/vdb /node && . /node/start.sh"',
]

function build(image) {
  const instead = 'or give --kubeconfig for a disposable cluster'
  if (process.platform !== 'linux' || process.arch !== 'x64' || process.getuid() !== 0)
    throw new Error(`the guest needs root on x86-64 Linux; run it so, ${instead}`)
  for (const [tool, fix] of Object.entries(NEEDED))
    if (spawnSync(tool, ['--help']).error) throw new Error(`${tool} is missing; ${fix}, ${instead}`)
  const crds = gatewayApiCrds()
  const system = systemDisk()
  return { crds, system, programs: kubernetesPrograms(), archives: imageArchives(image, join(system, 'catatonit')) }
}

/** Returns a function that throws if the guest has stopped. */
function boot(owner, { system, archives }, kubeconfig) {
  const cwd = folder(owner, {
    'node/kubeconfig': readFileSync(kubeconfig),
    'node/addresses': `ADDRESS=${GUEST_ADDRESS} HOST=${NODE_ADDRESS} POD_RANGE=${POD_RANGE}\n`,
    'node/start.sh': readFileSync(join(import.meta.dirname, 'start.sh')),
  })
  cpSync(archives, join(cwd, 'node'), { recursive: true })
  makeDisk(join(cwd, 'node'), join(cwd, 'node.disk'), '1G')

  ip('tuntap add guest mode tap')
  ip('link set guest master pods up')
  ip(`route add ${POD_RANGE} via ${GUEST_ADDRESS}`)
  const log = join(cwd, 'console.log')
  const options = [
    // Software emulation works on any machine, a virtual one included.
    ['-accel', 'tcg', '-cpu', 'Nehalem', '-smp', '2', '-m', '4G', '-nodefaults', '-display', 'none'],
    // The guest's clock counts its instructions, at 4 ns each, so a busy host slows it down and fails no probe.
    ['-icount', 'shift=2'],
    ['-kernel', 'vmlinuz', '-initrd', 'initrd.img', '-append', KERNEL_ARGUMENTS.join(' '), '-no-reboot'],
    // With a snapshot, the cached disk is never written.
    ['-drive', 'file=disk,format=raw,if=virtio,snapshot=on'],
    ['-drive', `file=${join(cwd, 'node.disk')},format=raw,if=virtio,readonly=on`],
    ['-nic', 'tap,model=virtio-net-pci,ifname=guest,script=no,downscript=no'],
    ['-serial', `file:${log}`, '-serial', `unix:${join(cwd, 'shell')},server=on,wait=off`],
  ]
  const qemu = spawn('qemu-system-x86_64', options.flat(), { cwd: system, stdio: ['ignore', 2, 2] })
  console.error(`The guest is starting. ${cwd} has its console's log, and a root shell on the socket "shell"`)
  return () => {
    if (qemu.exitCode !== null || qemu.signalCode !== null)
      throw new Error(`the guest has stopped:\n${readFileSync(log, 'utf8').slice(-4000)}`)
  }
}

/**
 * Runs this script again in namespaces of its own, and there resolves once the node is Ready. The node has `image`.
 * `owner.teardown` takes what has to be undone.
 */
export async function startGuest(owner, image) {
  const { crds, programs, ...disks } = isolate(() => build(image))
  const apiServerFlags = { 'disable-admission-plugins': '', 'kubelet-preferred-address-types': 'InternalIP' }
  const { admin, ca, api, daemon } = await startCluster(owner, crds, { install: false, programs, apiServerFlags })
  const assertRunning = boot(owner, disks, admin)

  const flags = { kubeconfig: admin, 'leader-elect': false, 'secure-port': 0 }
  daemon(join(programs, 'kube-scheduler'), flags)
  daemon(join(programs, 'kube-controller-manager'), {
    ...flags,
    'root-ca-file': join(folder(owner, { 'ca.crt': ca }), 'ca.crt'),
    // An emulated node can be too busy to renew its Lease in time.
    'node-monitor-grace-period': '10m',
  })
  await eventually('the node is Ready', async () => {
    assertRunning()
    const [node] = (await api('GET', '/api/v1/nodes')).items
    return node?.status.conditions.some(({ type, status }) => type === 'Ready' && status === 'True')
  })
  return { kubeconfig: admin, programs }
}
