// Load shedding: when the cgroup's memory runs low, the connections that hold the most of it are reset.
//
// Backpressure bounds what Node buffers, but the kernel holds up to megabytes more for each socket whose peer does not
// read. That counts against a container's limit, and Node cannot make those buffers smaller. A limit on requests that
// allowed for all of that would be a few dozen. So far more are admitted while there is memory, and it is taken back here.
import { readFileSync } from 'node:fs'
import type { Socket } from 'node:net'
import { getHeapStatistics } from 'node:v8'
import { collectGarbage } from '../../runtime/heap.js'
import { memory, MEMORY_LIMIT } from '../../runtime/memory.js'
import { TCP_TABLES, TcpTable } from './tcp-table.js'

export interface Sheddable {
  /** True for a connection to a backend. Shedding one gives its clients a 503, while a shed client gets only a reset. */
  readonly upstream: boolean
  /** The bytes of HTTP/2 bodies that wait in the process. With HTTP/2, flow control keeps the kernel's queues empty. */
  buffered(): number
  /** Resets the connection. */
  shed(): void
}

/** What the kernel may take from a new connection before we have read any of it. */
const INITIAL_RECEIVE_BUFFER = 128 * 1024

/**
 * For this many milliseconds a new connection's buffer may still be filling. Across a network that happens well after
 * the read which opened its window, so a burst of uploads goes on taking memory while the process reads nothing.
 */
const FILLING_TIME = 30_000

/** Milliseconds between two readings of the memory, while any buffer may be filling. */
const CHECK_INTERVAL = 100

/** A connection that holds fewer bytes is never shed. A full initial receive window, just under 64 KiB, is more. */
const MIN_HELD = 32 * 1024

/** After a search that found too little, the next waits this many times as long as that one took. */
const BACKOFF_FACTOR = 10

/** If the shortage grows by this many bytes, the backoff ends early. If buffers do, garbage is collected. */
const SIGNIFICANT_GROWTH = MEMORY_LIMIT / 32

const bufferBytes = (): number => getHeapStatistics().external_memory

function readTable(file: string): string {
  try {
    return readFileSync(file, 'latin1')
  } catch {
    // The kernel has no IPv6.
    return ''
  }
}

class LoadShedding {
  readonly #connections = new Map<Socket, Sheddable>()
  /** When each new connection was added, oldest first. */
  readonly #filling = new Map<Socket, number>()
  #timer: NodeJS.Timeout | undefined
  /** The next search waits for this time, unless the shortage has grown to this size. */
  #nextSearch = { time: 0, shortage: 0 }
  #buffersAfterCollection = bufferBytes()

  /** Watches a new TCP socket until it closes. */
  add(tcp: Socket, connection: Sheddable): void {
    if (MEMORY_LIMIT === Infinity) return
    this.onReceived(INITIAL_RECEIVE_BUFFER)
    this.#connections.set(tcp, connection)
    this.#filling.set(tcp, performance.now())
    memory.expected += INITIAL_RECEIVE_BUFFER
    this.#timer ??= setInterval(() => this.#check(), CHECK_INTERVAL).unref()
    tcp.on('close', () => this.#remove(tcp))
  }

  #remove(tcp: Socket): void {
    this.#connections.delete(tcp)
    this.#stopExpecting(tcp)
  }

  #stopExpecting(tcp: Socket): void {
    if (this.#filling.delete(tcp)) memory.expected -= INITIAL_RECEIVE_BUFFER
  }

  #check(): void {
    const now = performance.now()
    for (const [tcp, added] of this.#filling) {
      if (now < added + FILLING_TIME) break
      this.#stopExpecting(tcp)
    }
    // Any number of bytes may have arrived.
    if (this.#filling.size > 0) return this.onReceived(Infinity)
    clearInterval(this.#timer)
    this.#timer = undefined
  }

  /** To be called for every read. A timer alone is too late: one turn of the event loop can move hundreds of megabytes. */
  onReceived(bytes: number): void {
    const shortage = memory.onReceived(bytes)
    if (shortage === 0) return
    if (performance.now() < this.#nextSearch.time && shortage < this.#nextSearch.shortage) return
    this.#nextSearch = { time: Infinity, shortage: Infinity }
    // After this read has been handled, since its own connection may be shed.
    process.nextTick(() => this.#shed(shortage))
  }

  #shed(shortage: number): void {
    const began = performance.now()
    let freed = 0
    let droppedBodies = false
    for (const { tcp, connection, held } of this.#inOrderOfShedding()) {
      if (freed >= shortage) break
      droppedBodies ||= connection.buffered() > 0
      this.#remove(tcp)
      connection.shed()
      freed += held
    }
    this.#freeBuffers(droppedBodies)
    const time = freed < shortage ? began + (performance.now() - began) * BACKOFF_FACTOR : 0
    this.#nextSearch = { time, shortage: shortage - freed + SIGNIFICANT_GROWTH }
  }

  /**
   * The buffers of bodies that have been sent or dropped are freed only by a collection. But the kernel's queues go on
   * filling while it runs, and nothing can be shed, so it runs only if it has something to free.
   */
  #freeBuffers(droppedBodies: boolean): void {
    if (!droppedBodies && bufferBytes() < this.#buffersAfterCollection + SIGNIFICANT_GROWTH) return
    collectGarbage()
    this.#buffersAfterCollection = bufferBytes()
  }

  /**
   * Connections whose peer has stopped reading come before those that are only busy, or that wait for such a peer.
   * Within each group, upstream connections come first, and then the largest.
   */
  #inOrderOfShedding(): { tcp: Socket; connection: Sheddable; held: number }[] {
    const table = new TcpTable(TCP_TABLES.map(readTable).join(''))
    const all = Array.from(this.#connections, ([tcp, connection]) => {
      const { sending, receiving, peerIsFull } = table.of(tcp)
      const rank = (peerIsFull ? 0 : 2) + (connection.upstream ? 0 : 1)
      return { tcp, connection, held: sending + receiving + connection.buffered(), rank }
    })
    return all.filter(({ held }) => held >= MIN_HELD).sort((a, b) => a.rank - b.rank || b.held - a.held)
  }
}

/** There is one, since all connections share the process's memory. */
export const loadShedding = new LoadShedding()
