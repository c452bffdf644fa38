// Tracks how many more sockets this process can open. Without a limit, running out would fail every client and the
// admin port alike.
import { readFileSync } from 'node:fs'
import type { Socket } from 'node:net'

/** Descriptors that are kept for Node itself, files, DNS lookups, listening sockets and the admin port. */
const RESERVED = 64

let capacity: number | undefined
let open = 0
const onClose = (): void => void open--

function descriptorLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity)
  } catch {
    // Node's types do not describe the report. Windows has no such limit, so its report has none.
    const { userLimits } = process.report.getReport() as { userLimits?: { open_files?: { soft: unknown } } }
    return Number(userLimits?.open_files?.soft) || Infinity
  }
}

function socketCapacity(): number {
  if (capacity === undefined) {
    const limit = descriptorLimit()
    capacity = Math.max(limit - RESERVED, limit / 2)
  }
  return capacity
}

/** Counts the socket as open until it closes. */
export function countSocket(socket: Socket): void {
  open++
  socket.on('close', onClose)
}

export function freeSockets(): number {
  return socketCapacity() - open
}

/** Whether less than 1/8 of the sockets are free, at which point idle connections are closed. */
export function socketsAreScarce(): boolean {
  return freeSockets() < socketCapacity() / 8
}
