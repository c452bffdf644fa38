// An HTTP/2 connection, as a client or as a server. It sends no frame that it was not told to, but for acknowledgements
// and window updates. The gateway sends no padding, priority or CONTINUATION here, so those are not decoded.
import { frame, PREFACE } from '../../support/http2.js'
import { decodeFields } from './hpack.js'
import { DEFAULT_WINDOW, ERROR_CODES, FLAG, FRAME, SETTINGS_INITIAL_WINDOW_SIZE, uint32 } from './http2-frames.js'
import { Http2Stream } from './http2-stream.js'

export class Http2Connection {
  #wire
  #onStream
  #streams = new Map()
  #dynamicTable = []
  #lastId = -1
  #draining = false
  #goaway = undefined
  /** The peer's windows: for the connection, and for each new stream. */
  window = DEFAULT_WINDOW
  initialWindow = DEFAULT_WINDOW
  /** This side has ended it with no regard for its streams. */
  aborted = false

  /** A server has `onStream`, and a client has `scheme`. `window` is what this side gives each stream. */
  constructor(wire, { window, scheme, onStream }) {
    this.#wire = wire
    this.#onStream = onStream
    this.scheme = scheme
    if (!onStream) wire.write(PREFACE)
    this.send(FRAME.SETTINGS, 0, 0, [0, SETTINGS_INITIAL_WINDOW_SIZE, ...uint32(window)])
    if (window > DEFAULT_WINDOW) this.send(FRAME.WINDOW_UPDATE, 0, 0, uint32(window))
  }

  /** Whether a client may open another stream. A connection that was lost with no GOAWAY fails that stream. */
  get usable() {
    return !this.#goaway && !this.#draining && !this.aborted
  }

  /** The stream's head must be sent before another is opened. */
  open() {
    const stream = this.#add(this.#lastId + 2)
    if (this.#wire.ending) stream.onReset(this.#lost())
    return stream
  }

  /** Reads frames until the connection ends. */
  async run() {
    try {
      if (this.#onStream) await this.#wire.readExactly(PREFACE.length)
      for (let header; (header = await this.#wire.readExactly(9));) {
        const payload = await this.#wire.readExactly(header.readUIntBE(0, 3))
        if (payload) this.#onFrame(header[3], header[4], header.readUInt32BE(5), payload)
        else break
      }
    } finally {
      for (const stream of this.#streams.values()) stream.onReset(this.#lost())
      this.#wire.close()
    }
  }

  send(type, flags, id, payload) {
    return this.#wire.write(frame(type, flags, id, payload))
  }

  /** Closes once the streams that are open have ended. A server says GOAWAY, and ignores later ones. */
  drain() {
    if (this.#onStream && !this.#draining) this.#sendGoaway('NO_ERROR')
    this.#draining = true
    if (this.#streams.size === 0) this.#wire.end()
  }

  async abort({ how, code }) {
    this.aborted = true
    if (how === 'GOAWAY') await this.#sendGoaway(code)
    if (how === 'reset') this.#wire.reset()
    else this.#wire.close()
  }

  forget(id) {
    if (this.#streams.delete(id) && this.#draining) this.drain()
  }

  #add(id) {
    this.#lastId = id
    return this.#streams.set(id, new Http2Stream(this, id)).get(id)
  }

  #lost() {
    return `the connection ended (${this.#wire.ending})${this.#goaway ? ` after GOAWAY(${this.#goaway})` : ''}`
  }

  #sendGoaway(code) {
    return this.send(FRAME.GOAWAY, 0, 0, uint32(this.#onStream ? this.#lastId : 0, ERROR_CODES.indexOf(code)))
  }

  #onFrame(type, flags, id, payload) {
    const stream = this.#streams.get(id)
    switch (type) {
      case FRAME.HEADERS:
        return this.#onHeaders(flags, id, decodeFields(payload, this.#dynamicTable))
      case FRAME.DATA:
        // The connection's window opens at once, so that a slow stream holds up no other.
        if (payload.length > 0) this.send(FRAME.WINDOW_UPDATE, 0, 0, uint32(payload.length))
        stream?.onData(payload)
        return flags & FLAG.END_STREAM && stream?.onEndStream()
      case FRAME.RST_STREAM:
        return stream?.onReset(`RST_STREAM(${ERROR_CODES[payload.readUInt32BE()]})`)
      case FRAME.SETTINGS:
        return flags & FLAG.ACK || this.#onSettings(payload)
      case FRAME.PING:
        return flags & FLAG.ACK || this.send(FRAME.PING, FLAG.ACK, 0, payload)
      case FRAME.GOAWAY:
        return this.#onGoaway(payload.readUInt32BE(), ERROR_CODES[payload.readUInt32BE(4)])
      case FRAME.WINDOW_UPDATE:
        if (id > 0) return stream?.onWindowUpdate(payload.readUInt32BE())
        this.window += payload.readUInt32BE()
        for (const waiting of this.#streams.values()) waiting.wake()
    }
  }

  #onHeaders(flags, id, fields) {
    const isNew = this.#onStream && id > this.#lastId && !this.#draining && !this.aborted
    const stream = isNew ? this.#add(id) : this.#streams.get(id)
    stream?.onHead(fields)
    if (flags & FLAG.END_STREAM) stream?.onEndStream()
    if (isNew) this.#onStream(stream, fields)
  }

  #onSettings(payload) {
    for (let at = 0; at < payload.length; at += 6) {
      if (payload.readUInt16BE(at) === SETTINGS_INITIAL_WINDOW_SIZE) this.initialWindow = payload.readUInt32BE(at + 2)
    }
    this.send(FRAME.SETTINGS, FLAG.ACK, 0)
    for (const stream of this.#streams.values()) stream.wake()
  }

  #onGoaway(lastId, code) {
    this.#goaway = code
    if (this.#onStream) return
    for (const [id, stream] of this.#streams) if (id > lastId) stream.onUnprocessed(code)
  }
}
