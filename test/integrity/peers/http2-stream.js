// One HTTP/2 exchange, as a client or as a server. Http1Stream has the same methods, and describes them.
import { EventEmitter, once } from 'node:events'
import { encodeFields } from './hpack.js'
import { ERROR_CODES, FLAG, FRAME, MAX_FRAME_SIZE, uint32 } from './http2-frames.js'

export class Http2Stream {
  #id
  #changes = new EventEmitter()
  #head = undefined
  #unread = []
  #sent = false
  #reset = false
  #onCancelled
  /** What WINDOW_UPDATE frames have added to the initial window, less what has been sent. */
  #credit = 0
  cancelled = new Promise((resolve) => (this.#onCancelled = resolve))
  /** Only END_STREAM makes it `whole`. */
  ending = undefined
  /** A graceful GOAWAY has said that the server will not act on it, so a client sends it again (RFC 9113, 8.7). */
  unprocessed = false

  constructor(connection, id) {
    this.connection = connection
    this.#id = id
  }

  get writable() {
    return !this.#reset && !this.#sent
  }

  async readHead() {
    await this.#until(() => this.#head || this.ending)
    return this.#head
  }

  /** The stream's window opens only as its body is read. */
  async read() {
    await this.#until(() => this.#unread.length > 0 || this.ending)
    if (this.#unread.length === 0) return undefined
    const bytes = Buffer.concat(this.#unread.splice(0))
    if (!this.ending) this.connection.send(FRAME.WINDOW_UPDATE, 0, this.#id, uint32(bytes.length))
    return bytes
  }

  async sendHead(fields, body) {
    if (!this.writable) return
    const block = encodeFields({
      ...(fields[':path'] && { ':scheme': this.connection.scheme }),
      ...fields,
      ...(body?.framing === 'length' && { 'content-length': body.size }),
    })
    await this.#send(FRAME.HEADERS, FLAG.END_HEADERS, block, !body)
  }

  async write(bytes, last) {
    const { connection } = this
    const room = () => Math.min(connection.initialWindow + this.#credit, connection.window, MAX_FRAME_SIZE)
    do {
      // Another stream may take the connection's window between a wake-up and this turn, so it is tested here.
      while (this.writable && bytes.length > 0 && room() <= 0) await once(this.#changes, 'change')
      if (!this.writable) return
      const payload = bytes.subarray(0, Math.max(0, room()))
      bytes = bytes.subarray(payload.length)
      this.#credit -= payload.length
      connection.window -= payload.length
      await this.#send(FRAME.DATA, 0, payload, last && bytes.length === 0)
    } while (bytes.length > 0)
  }

  abort({ how, code }) {
    if (how !== 'RST_STREAM') return this.connection.abort({ how, code })
    if (this.#reset || (this.#sent && this.ending)) return
    this.connection.send(FRAME.RST_STREAM, 0, this.#id, uint32(ERROR_CODES.indexOf(code)))
    this.onReset('this side reset the stream')
  }

  drainConnection() {
    this.connection.drain()
  }

  // The rest is for the connection.

  onHead(fields) {
    this.#head ??= fields
    this.wake()
  }

  onData(bytes) {
    if (this.ending) throw new Error('a DATA frame came after END_STREAM')
    if (bytes.length > 0) this.#unread.push(bytes)
    this.wake()
  }

  onEndStream() {
    this.ending ??= 'whole'
    if (this.#sent) this.connection.forget(this.#id)
    this.wake()
  }

  onWindowUpdate(increment) {
    this.#credit += increment
    this.wake()
  }

  onReset(reason) {
    this.#reset = true
    this.ending ??= reason
    this.connection.forget(this.#id)
    this.#onCancelled()
    this.wake()
  }

  onUnprocessed(code) {
    this.unprocessed = code === 'NO_ERROR'
    this.onReset(`GOAWAY(${code})`)
  }

  wake() {
    this.#changes.emit('change')
  }

  #send(type, flags, payload, last) {
    const written = this.connection.send(type, flags | (last ? FLAG.END_STREAM : 0), this.#id, payload)
    this.#sent = last
    if (last && this.ending) this.connection.forget(this.#id)
    return written
  }

  async #until(isReady) {
    while (!isReady()) await once(this.#changes, 'change')
  }
}
