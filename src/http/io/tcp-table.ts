// Linux's table of TCP sockets, which shows what the kernel holds for each. See proc_net_tcp(5).
import type { Socket } from 'node:net'

export const TCP_TABLES = ['/proc/net/tcp', '/proc/net/tcp6']

/** The two ports, the two queues and the running timer, in hexadecimal. A socket with empty queues is skipped. */
const ENTRY = /: \w+:(\w{4}) \w+:(\w{4}) \w\w (?!0{8}:0{8})(\w{8}):(\w{8}) (\w\w):/g

const ZERO_WINDOW_PROBE_TIMER = '04'

export interface KernelQueues {
  /** Bytes that the peer has not acknowledged. */
  readonly sending: number
  /** Bytes that we have not read. */
  readonly receiving: number
  /** The peer's window is closed, which means that it has stopped reading. */
  readonly peerIsFull: boolean
}

const EMPTY: KernelQueues = { sending: 0, receiving: 0, peerIsFull: false }

export class TcpTable {
  /** By the two ports. The few sockets that share both are added up. */
  readonly #queues = new Map<number, KernelQueues>()

  constructor(text: string) {
    for (const [, local = '', remote = '', sending = '', receiving = '', timer] of text.matchAll(ENTRY)) {
      const key = Number.parseInt(local + remote, 16)
      const other = this.#queues.get(key) ?? EMPTY
      this.#queues.set(key, {
        sending: other.sending + Number.parseInt(sending, 16),
        receiving: other.receiving + Number.parseInt(receiving, 16),
        peerIsFull: other.peerIsFull || timer === ZERO_WINDOW_PROBE_TIMER,
      })
    }
  }

  of({ localPort = 0, remotePort = 0 }: Socket): KernelQueues {
    return this.#queues.get(localPort * 2 ** 16 + remotePort) ?? EMPTY
  }
}
