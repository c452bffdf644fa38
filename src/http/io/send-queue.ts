// Tells whether a peer is still reading, when Node cannot.
//
// The kernel takes megabytes of a socket's output at once, and wakes Node for more only when about a third of that has
// gone. A peer that reads 16 kB/s thus looks stalled for over a minute. Linux shows each socket's queue in /proc/net,
// which is read only while some write is blocked. On other systems, only Node's own view counts.
import { readFile } from 'node:fs/promises'
import type { Socket } from 'node:net'
import { TCP_TABLES, TcpTable } from './tcp-table.js'
import { Stall } from './ticker.js'

class SendQueues {
  #table = new TcpTable('')
  /** When the last reading began. Endless while it is under way. */
  #readAt = -Infinity

  /** The last known length of the socket's queue. If that is over `maxAge` milliseconds old, a new reading begins. */
  of(socket: Socket, maxAge: number): number {
    const now = performance.now()
    if (now >= this.#readAt + maxAge) void this.#read(now)
    return this.#table.of(socket).sending
  }

  async #read(began: number): Promise<void> {
    this.#readAt = Infinity
    const tables = TCP_TABLES.map((file) => readFile(file, 'latin1').catch(() => ''))
    this.#table = new TcpTable((await Promise.all(tables)).join(''))
    this.#readAt = began
  }
}

const sendQueues = new SendQueues()

/** How often the kernel's queue is looked at within one timeout. */
const READINGS_PER_TIMEOUT = 8

/** Times how long a socket's peer has taken none of what is waiting for it. */
export class SendStall {
  readonly #socket: Socket
  readonly #inNode = new Stall()
  readonly #inKernel = new Stall()

  constructor(socket: Socket) {
    this.#socket = socket
  }

  /**
   * To be called at each tick. `waiting` says whether output is waiting. Returns the milliseconds since the peer last
   * took any, to within an eighth of `timeout` in the peer's favour.
   */
  tick(waiting: boolean, timeout: number): number {
    const socket = this.#socket
    const interval = timeout / READINGS_PER_TIMEOUT
    const blocked = this.#inNode.tick(waiting ? socket.bytesWritten - socket.writableLength : undefined)
    const unmoved = this.#inKernel.tick(
      blocked === 0 ? undefined : blocked < interval ? 0 : sendQueues.of(socket, interval),
    )
    return Math.min(blocked, unmoved)
  }
}
