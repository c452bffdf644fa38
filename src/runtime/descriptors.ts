// How many more sockets this process can open. Once they run out, every client and the admin port fail alike.
import { readFileSync } from 'node:fs'
import type { Socket } from 'node:net'

/** For Node itself, files, name lookups, listening sockets and the admin port. */
const RESERVED = 64

let capacity: number | undefined
let open = 0
const onClose = (): void => void open--

function descriptorLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity)
  } catch {
    // Node's types leave the report's shape open. Windows has no such limit, and none in its report.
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

/** Counts it until it closes. */
export function countSocket(socket: Socket): void {
  open++
  socket.on('close', onClose)
}

export function freeSockets(): number {
  return socketCapacity() - open
}

/** Whether so few are left that an idle client's is better closed. */
export function socketsAreScarce(): boolean {
  return freeSockets() < socketCapacity() / 8
}
