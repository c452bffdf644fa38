// Reads the memory limit of a container or a systemd unit, and what counts against it. `process.availableMemory()` will
// not do: it takes the page cache for used memory.
import { readFileSync } from 'node:fs'
import { dirname } from 'node:path/posix'

export interface MemoryReading {
  readonly limit: number
  /** What the kernel cannot reclaim. Under cgroup v2 that includes the sockets' buffers. */
  readonly used: number
}

/** Version 1 comes first: on a host with both, it has the memory controller. */
const VERSIONS = [
  {
    entry: /^\d+:(?:\w+,)*memory(?:,\w+)*:(\/.*)$/m,
    mount: '/sys/fs/cgroup/memory',
    limit: 'memory.limit_in_bytes',
    usage: 'memory.usage_in_bytes',
    pageCache: /^total_(?:in)?active_file (\d+)$/gm,
  },
  {
    entry: /^0::(\/.*)$/m,
    mount: '/sys/fs/cgroup',
    limit: 'memory.max',
    usage: 'memory.current',
    pageCache: /^(?:in)?active_file (\d+)$/gm,
  },
]

/** A missing file means that there is no such cgroup, or that this is not Linux. */
function read(file: string): string {
  try {
    return readFileSync(file, 'latin1')
  } catch {
    return ''
  }
}

/** For no limit, version 2 writes `max`, and version 1 a number near 2^63. */
function readLimit(file: string): number {
  const limit = Number.parseInt(read(file))
  return Number.isSafeInteger(limit) ? limit : Infinity
}

/** Returns a function that reads the nearest cgroup with a memory limit, or undefined if there is none. */
export function findMemoryCgroup(): (() => MemoryReading) | undefined {
  const entries = read('/proc/self/cgroup')
  const version = VERSIONS.find(({ entry }) => entry.test(entries))
  if (!version) return undefined
  let path = version.entry.exec(entries)?.[1] ?? '/'
  // A container may have its own cgroup mounted as the root, while the path is still the host's.
  while (readLimit(`${version.mount}${path}/${version.limit}`) === Infinity) {
    if (path === '/') return undefined
    path = dirname(path)
  }
  const folder = version.mount + path
  return () => {
    let used = Number(read(`${folder}/${version.usage}`))
    for (const [, bytes] of read(`${folder}/memory.stat`).matchAll(version.pageCache)) used -= Number(bytes)
    // The limit is read again, since Kubernetes can resize a running pod.
    return { limit: readLimit(`${folder}/${version.limit}`), used }
  }
}
