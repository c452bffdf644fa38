// The stress has HTTP/1.1 and HTTP/2 peers of its own, on plain sockets. node:http2 cannot tell a reset from an end,
// resets streams unasked, and differs between versions, so a failure with it could be Node's and not the gateway's.
import { setImmediate } from 'node:timers/promises'

/** Beyond this many unread bytes the socket is paused, so that a slow reader puts backpressure on the gateway. */
const READ_BUFFER = 16 * 1024

/** The share of writes that are split in two. */
const SPLIT_SHARE = 0.25

/** One connection, with or without TLS. It is read on demand, and its writes are split at random. */
export class Wire {
  #socket
  #tcp
  #random
  #unread = Buffer.alloc(0)
  #unwritten = []
  #writes = Promise.resolve()
  #wake = () => {}
  /** Why nothing more will arrive: `closed`, or an error's code. */
  ending = undefined

  /** `tcp` is the socket under `socket`, or the same one if there is no TLS. */
  constructor(socket, tcp, random) {
    this.#socket = socket
    this.#tcp = tcp.setNoDelay().on('error', () => {})
    this.#random = random
    socket.on('data', (bytes) => {
      this.#unread = this.#unread.length > 0 ? Buffer.concat([this.#unread, bytes]) : bytes
      if (this.#unread.length > READ_BUFFER) socket.pause()
      this.#wake()
    })
    this.ended = new Promise((resolve) => {
      const onEnd = (reason) => {
        this.ending ??= reason
        this.#wake()
        resolve()
      }
      socket.on('end', () => onEnd('closed'))
      socket.on('error', (error) => onEnd(error.code ?? error.message))
      socket.on('close', () => onEnd('destroyed'))
    })
  }

  get writable() {
    return this.#socket.writable && !this.#tcp.destroyed
  }

  /** From 1 to `most` bytes. Like the other two reads, it gives undefined if the connection ends first. */
  async readSome(most) {
    return (await this.#until(() => this.#unread.length > 0)) ? this.#take(most) : undefined
  }

  async readExactly(count) {
    return (await this.#until(() => this.#unread.length >= count)) ? this.#take(count) : undefined
  }

  /** The text before `delimiter`. */
  async readUntil(delimiter) {
    if (!(await this.#until(() => this.#unread.includes(delimiter)))) return undefined
    return this.#take(this.#unread.indexOf(delimiter) + delimiter.length)
      .toString('latin1')
      .slice(0, -delimiter.length)
  }

  /** Resolves once the kernel has the bytes, or the write has failed. Writes that wait for an earlier one go together. */
  write(...parts) {
    if (this.#unwritten.length === 0) this.#writes = this.#writes.then(() => this.#flush())
    this.#unwritten.push(...parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'latin1') : part)))
    return this.#writes
  }

  /** libuv reports a reset that arrives with the last bytes as a clean end. A write tells the two apart. */
  async endedCleanly() {
    return this.ending === 'closed' && (await this.#send('\r\n'))
  }

  /** Sends FIN after what has been written, and goes on reading. */
  async end() {
    await this.#writes
    this.#socket.end()
  }

  close() {
    this.#socket.destroy()
  }

  reset() {
    // libuv refuses to reset a socket that is shutting down.
    if (this.writable && !this.#tcp.connecting) this.#tcp.resetAndDestroy()
    this.#socket.destroy()
  }

  async #flush() {
    const bytes = Buffer.concat(this.#unwritten.splice(0))
    const { between, chance, pick } = this.#random
    // Framing is at either end of a write, so most splits are too.
    const at = chance(SPLIT_SHARE) ? pick(between(1, 9), bytes.length - between(1, 4), between(1, bytes.length)) : 0
    if (at <= 0 || at >= bytes.length) return this.#send(bytes)
    await this.#send(bytes.subarray(0, at))
    await setImmediate()
    await this.#send(bytes.subarray(at))
  }

  #send(bytes) {
    if (!this.writable) return false
    return new Promise((resolve) => {
      // TLS never calls back for a write that was under way when its socket closed.
      const onClose = () => resolve(false)
      this.#socket.once('close', onClose).write(bytes, (error) => {
        this.#socket.off('close', onClose)
        resolve(!error)
      })
    })
  }

  async #until(isReady) {
    while (!isReady()) {
      if (this.ending) return false
      this.#socket.resume()
      await new Promise((resolve) => (this.#wake = resolve))
    }
    return true
  }

  #take(count) {
    const bytes = this.#unread.subarray(0, count)
    this.#unread = this.#unread.subarray(count)
    if (this.#unread.length === 0) this.#socket.resume()
    return bytes
  }
}
