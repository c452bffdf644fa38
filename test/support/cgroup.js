// Preloaded into a gateway with --import, this shows it a cgroup with a memory limit, since a test cannot make one.
// The usage is real: the process's anonymous memory, and what the kernel queues for its sockets. Nothing enforces the
// limit, so the peak is written to standard error. `npm run test:node` has a real cgroup.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'

const { readFileSync, readdirSync, readlinkSync } = fs
// `others` is the mebibytes that other processes in the cgroup use. At SIGUSR2 they take all the rest.
// With `fixed`, the usage is always that many mebibytes.
const { version, mebibytes, fixed, ...initially } = JSON.parse(process.env.TEST_CGROUP)
let { others = 0 } = initially
process.on('SIGUSR2', () => (others = mebibytes))
const limit = mebibytes * 2 ** 20

/** More than the limit's reserve, so a gateway that took it for used memory would refuse everything. */
const PAGE_CACHE = limit

function inodeOf(descriptor) {
  try {
    return /^socket:\[(\d+)\]$/.exec(readlinkSync(`/proc/self/fd/${descriptor}`))?.[1]
  } catch {
    return undefined
  }
}

let peak = 0
function used() {
  if (fixed) return fixed * 2 ** 20
  const inodes = new Set(readdirSync('/proc/self/fd').map(inodeOf))
  let bytes = Number(/^RssAnon:\s+(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))[1]) * 1024
  for (const line of readFileSync('/proc/net/tcp', 'latin1').trim().split('\n').slice(1)) {
    const columns = line.trim().split(/\s+/)
    if (inodes.has(columns[9])) for (const queue of columns[4].split(':')) bytes += Number.parseInt(queue, 16)
  }
  bytes += others * 2 ** 20
  if (bytes > peak) fs.writeSync(2, `peak ${(peak = bytes)}\n`)
  return bytes
}

const half = PAGE_CACHE / 2
const FILES = {
  // The limit is on a parent, as for a systemd slice.
  2: {
    '/proc/self/cgroup': () => '0::/pod/container\n',
    '/sys/fs/cgroup/pod/container/memory.max': () => 'max\n',
    '/sys/fs/cgroup/pod/memory.max': () => `${limit}\n`,
    '/sys/fs/cgroup/pod/memory.current': () => `${used() + PAGE_CACHE}\n`,
    '/sys/fs/cgroup/pod/memory.stat': () => `anon 1\nfile ${PAGE_CACHE}\ninactive_file ${half}\nactive_file ${half}\n`,
  },
  // As in Docker: the path is the host's, and the container's own cgroup is mounted as the root.
  1: {
    '/proc/self/cgroup': () => '5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc\n0::/\n',
    '/sys/fs/cgroup/memory/memory.limit_in_bytes': () => `${limit}\n`,
    '/sys/fs/cgroup/memory/memory.usage_in_bytes': () => `${used() + PAGE_CACHE}\n`,
    '/sys/fs/cgroup/memory/memory.stat': () =>
      `active_file 1\ntotal_inactive_file ${half}\ntotal_active_file ${half}\n`,
  },
}[version]

fs.readFileSync = (file, ...rest) =>
  FILES[String(file).replace(/\/+/g, '/')]?.() ??
  readFileSync(String(file).startsWith('/sys/fs/cgroup') ? '/nonexistent' : file, ...rest)
syncBuiltinESMExports()
