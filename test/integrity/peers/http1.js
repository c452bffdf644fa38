// One HTTP/1.1 exchange, as a client or as a server. Http2Stream has the same methods.

export class Http1Stream {
  #wire
  #incoming
  #chunked = false
  #sent = false
  #keepAlive = true
  /** Once `read` has given undefined: `whole`, or what cut the incoming message. */
  ending = undefined

  constructor(wire) {
    this.#wire = wire
    this.connection = wire
  }

  /** Resolves when the peer gives the exchange up. */
  get cancelled() {
    return this.#wire.ended
  }

  get writable() {
    return this.#wire.writable
  }

  get reusable() {
    return this.#keepAlive && this.#sent && this.ending === 'whole' && !this.#wire.ending
  }

  /** The fields, with `:status` or `:path` as in HTTP/2. Undefined if the connection ends first. */
  async readHead() {
    const text = await this.#wire.readUntil('\r\n\r\n')
    if (text === undefined) return void (this.ending = this.#lost())
    const [first, ...lines] = text.split('\r\n')
    const [, status, path] = /^(?:HTTP\/1\.[01] (\d{3}) .*|[A-Z]+ (\S+) HTTP\/1\.[01])$/.exec(first) ?? []
    if (!status && !path) throw new Error(`a message begins with ${JSON.stringify(first.slice(0, 40))}`)
    const head = { ':status': status, ':path': path }
    for (const line of lines) head[line.split(':')[0].toLowerCase()] = line.slice(line.indexOf(':') + 1).trim()
    if (head.connection === 'close') this.#keepAlive = false
    if (head['transfer-encoding'] === 'chunked') this.#incoming = this.#readChunks()
    else if (path || 'content-length' in head) this.#incoming = this.#readCount(Number(head['content-length'] ?? 0))
    else this.#incoming = this.#readToClose()
    return head
  }

  /** The next bytes of the body, or undefined at its end. */
  async read() {
    const { done, value } = await this.#incoming.next()
    if (!done) return value
    this.ending ??= value ? 'whole' : this.#lost()
  }

  /** `body` is undefined for a request that has none. */
  sendHead({ ':method': method, ':path': path, ':status': status, ':authority': host, ...fields }, body, options = {}) {
    const { http10 = false, closes = false } = options
    this.#chunked = body?.framing === 'chunked'
    this.#sent = !body
    if (host) fields.host = host
    if (this.#chunked) fields['transfer-encoding'] = 'chunked'
    if (body?.framing === 'length') fields['content-length'] = body.size
    if (closes) fields.connection = 'close'
    if (closes || http10) this.#keepAlive = false
    const first = status ? `HTTP/1.1 ${status} Planned` : `${method} ${path} HTTP/1.${http10 ? 0 : 1}`
    const lines = Object.entries(fields).map(([name, value]) => `${name}: ${value}\r\n`)
    return this.#wire.write(`${first}\r\n${lines.join('')}\r\n`)
  }

  /** Only the last write may be empty. */
  async write(bytes, last) {
    if (!this.#chunked) await this.#wire.write(bytes)
    else {
      const chunk = bytes.length > 0 ? [`${bytes.length.toString(16)}\r\n`, bytes, '\r\n'] : []
      await this.#wire.write(...chunk, last ? '0\r\n\r\n' : '')
    }
    this.#sent = last
  }

  abort({ how }) {
    this.#keepAlive = false
    if (how === 'reset') this.#wire.reset()
    else this.#wire.close()
  }

  /** Closes the connection after the response, with nothing lost. */
  drainConnection() {
    return this.#wire.end()
  }

  #lost() {
    return `the connection ended (${this.#wire.ending})`
  }

  // Each of these three returns whether the body was whole.

  async *#readCount(count) {
    while (count > 0) {
      const bytes = await this.#wire.readSome(count)
      if (!bytes) return false
      count -= bytes.length
      yield bytes
    }
    return true
  }

  async *#readChunks() {
    for (;;) {
      const line = await this.#wire.readUntil('\r\n')
      if (line === undefined) return false
      if (!/^[\da-f]+$/i.test(line)) throw new Error(`a chunk's size is ${JSON.stringify(line.slice(0, 40))}`)
      const size = parseInt(line, 16)
      const after = (yield* this.#readCount(size)) && (await this.#wire.readExactly(2))
      if (!after) return false
      if (String(after) !== '\r\n') throw new Error('a chunk does not end with CRLF')
      if (size === 0) return true
    }
  }

  async *#readToClose() {
    this.#keepAlive = false
    yield* this.#readCount(Infinity)
    return this.#wire.endedCleanly()
  }
}
