// Stands between a socket and its node:http2 session. Given the socket itself, Node takes it over, and then:
//
// - It stops reading while a write is under way (Node 20 to 24.21). Two such peers whose flow-control windows are
//   larger than the kernel's buffers wait for each other for ever. Here reading goes on into a bounded buffer.
// - It stops reading for good when nghttp2 gives the session up after a protocol error, and may tell nobody.
// - No frame of our own can be sent, and a graceful shutdown needs one that Node has no call for. See drain.ts.
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { type FaultDomain, isolated, isolateEvents } from '../io/fault-isolation.js'
import { loadShedding } from '../io/load-shedding.js'
import { HTTP2_CONNECTION_WINDOW } from '../limits.js'

/** Holds all the DATA that flow control lets the peer send, with room to spare for other frames. */
const MAX_BUFFERED_BYTES = HTTP2_CONNECTION_WINDOW + 256 * 1024

/** Each read is an object, so a peer that sends one byte at a time must be stopped sooner. */
const MAX_BUFFERED_READS = 4096

type Callback = (error?: Error | null) => void

/** A smaller chunk is left to the garbage collector. */
const LARGE_CHUNK = 4096

/**
 * Node copies all that passes through here. Left to V8, the copies cause one full collection after another.
 * Freeing them at once triples the speed of a large download on Node 24. Node 20 has no `transfer`.
 */
function free(chunk: Buffer): void {
  const memory: { byteLength: number; transfer?(length: number): unknown } = chunk.buffer
  if (chunk.length === memory.byteLength) memory.transfer?.(0)
}

export class Transport extends Duplex {
  readonly #socket: Socket
  /** Completes the session's write, which is waiting for the socket to drain. */
  #blockedWrite: Callback | undefined = undefined
  #bufferedReads = 0
  #wroteSinceTick = false

  constructor(socket: Socket, connection: FaultDomain) {
    super({ readableHighWaterMark: MAX_BUFFERED_BYTES })
    isolateEvents(connection, this)
    // The session calls this from C++, where an exception would end the process.
    this._writev = isolated(connection, this._writev.bind(this))
    this.#socket = socket
    socket.allowHalfOpen = false
    socket.on('data', (bytes: Buffer) => this.#onData(bytes))
    socket.on('drain', () => this.#completeWrite())
    // HTTP/2 has no use for half a connection.
    socket.on('end', () => socket.destroy())
    socket.on('error', () => socket.destroy())
    socket.on('close', () => {
      this.#completeWrite()
      this.#closeOnceRead()
    })
    socket.resume()
  }

  /** Sends a whole frame that the session knows nothing of. The session's own writes are always whole frames. */
  inject(frame: Buffer): void {
    if (this.#socket.writable) this.#socket.write(frame)
  }

  /** To be called at each tick. A session pauses only for its own write, unless nghttp2 has given it up. */
  closeIfAbandoned(): void {
    if (this.isPaused() && !this.#blockedWrite && !this.#wroteSinceTick) this.destroy()
    this.#wroteSinceTick = false
  }

  override _read(): void {
    if (this.#bufferedReads < MAX_BUFFERED_READS || this.readableLength === 0) this.#socket.resume()
  }

  override _writev(chunks: { chunk: Buffer }[], callback: Callback): void {
    const socket = this.#socket
    this.#wroteSinceTick = true
    socket.cork()
    for (const { chunk } of socket.writable ? chunks : []) {
      // After a failure, there is no telling whether the bytes are still waiting somewhere.
      socket.write(chunk, chunk.length < LARGE_CHUNK ? undefined : (error) => error || socket.destroyed || free(chunk))
    }
    socket.uncork()
    if (socket.writableNeedDrain) this.#blockedWrite = callback
    else callback()
  }

  /**
   * Closing a socket with unread input resets the connection, and the peer loses what it has not read yet. So input is
   * dropped until the peer closes its side. The connection that owns the socket limits the wait.
   */
  override _final(callback: Callback): void {
    this.#socket.end().resume()
    callback()
  }

  override _destroy(error: Error | null, callback: Callback): void {
    if (!this.#socket.writableEnded) this.#socket.destroy()
    callback(error)
  }

  #onData(bytes: Buffer): void {
    loadShedding.onReceived(bytes.length)
    if (this.#socket.writableEnded) return
    this.#bufferedReads = this.readableLength === 0 ? 0 : this.#bufferedReads + 1
    if (!this.push(bytes) || this.#bufferedReads >= MAX_BUFFERED_READS) this.#socket.pause()
    // The session has made its own copy.
    if (this.readableLength === 0 && bytes.length >= LARGE_CHUNK) free(bytes)
  }

  #completeWrite(): void {
    const callback = this.#blockedWrite
    this.#blockedWrite = undefined
    this.#wroteSinceTick = true
    callback?.()
  }

  /** The session first gets all that came before the socket closed. While it is paused, it may hold some unparsed. */
  #closeOnceRead(): void {
    setImmediate(() => {
      if (this.isPaused()) this.once('resume', () => this.#closeOnceRead())
      else this.destroy()
    })
  }
}
