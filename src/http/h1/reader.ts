// The parser that requests and responses share: lines, fields, and the three ways to frame a body. It does no I/O.
// However the same bytes are split into reads, it gives the same events, except for where the body data is split.
import { CONTROL, FIELD_LINE, PLAIN_FIELD_LINES, trimmed } from '../grammar.js'
import { MAX_CHUNK_OVERHEAD, MAX_HEAD_BYTES } from '../limits.js'
import { type Fields, NO_FIELDS, type BodyData } from '../message.js'

export interface BodyEvents {
  /** A Buffer is a view of the bytes that were given to `read`. */
  onData(data: BodyData): void
  onEnd(trailers: Fields): void
}

/** A length in bytes, or one of the other two ways to tell where a body ends. */
export type BodyFraming = number | 'chunked' | 'until-close'

export type LineState = 'start' | 'fields' | 'chunk-size' | 'chunk-end' | 'trailers'
type State = LineState | 'body' | 'chunk' | 'stopped'

/**
 * How many bytes are decoded as text at a time. An ordinary head and a small body fit, and a large body is never
 * decoded.
 */
export const WINDOW = 4096

/** A chunk's size line may be this long without counting against MAX_CHUNK_OVERHEAD. */
const FREE_CHUNK_OVERHEAD = 24

export abstract class MessageReader {
  readonly #events: BodyEvents
  #state: State = 'start'
  /** The beginning of a line whose end has not come. */
  #partial = ''
  /** How many more bytes the current head, trailers or chunk-size line may have. */
  #bytesLeft = MAX_HEAD_BYTES
  #fields: string[] = []
  /** Bytes left of the body or the chunk. */
  #remaining = 0
  #chunkOverhead = 0

  constructor(events: BodyEvents) {
    this.#events = events
  }

  /** Whether part of a head has come. Empty lines before one do not count. */
  get inHead(): boolean {
    return this.#state === 'fields' || (this.#state === 'start' && this.#partial !== '')
  }

  /** Whether the sender is in the middle of a head, a declared body or a chunk. Between two chunks, it owes nothing. */
  get owesBytes(): boolean {
    return (
      this.#state !== 'stopped' && this.#state !== 'start' && (this.#state !== 'chunk-size' || this.#partial !== '')
    )
  }

  /** Returns how many of the bytes it took: all of them, unless it has stopped. */
  read(bytes: Buffer): number {
    const { length } = bytes
    let at = 0
    let text = ''
    let base = 0
    while (at < length && this.#state !== 'stopped') {
      if (this.#state === 'body' || this.#state === 'chunk') {
        const end = Math.min(length, at + this.#remaining)
        const inText = end <= base + text.length
        this.#takeData(inText ? text.slice(at - base, end - base) : bytes.subarray(at, end))
        at = end
        continue
      }
      if (at >= base + text.length) {
        base = at
        text = bytes.toString('latin1', at, Math.min(length, at + WINDOW))
      }
      at = base + this.#takeLines(this.#state, text, at - base)
    }
    return at
  }

  /** No further event comes, even from a `read` that is under way. */
  stop(): void {
    this.#state = 'stopped'
  }

  /** Returns false if the line is not a valid start line. Like every line here, it includes its line end. */
  protected abstract onStartLine(line: string): boolean
  /** Must call `expectBody`, `expectHead` or `stop`. */
  protected abstract onFields(fields: Fields): void
  /**
   * Handles a field line that breaks the strict grammar, such as a folded one. Returns false if it cannot be accepted.
   */
  protected abstract parseLooseField(line: string, fields: string[]): boolean
  /** Undefined for trailers that cannot be accepted. */
  protected abstract trailersOf(fields: string[]): Fields | undefined
  protected abstract isEmptyLine(line: string): boolean
  protected abstract chunkLine(): RegExp
  protected abstract onBadLine(state: LineState, tooLong: boolean): void

  /** The value of a field whose line ends in whitespace. */
  protected unpad(_name: string, value: string): string {
    return trimmed(value)
  }

  protected expectHead(): void {
    this.#expectLines('start', MAX_HEAD_BYTES)
  }

  /** Call `afterHead` once the head has been announced. */
  protected expectBody(framing: BodyFraming): void {
    this.#chunkOverhead = 0
    if (framing === 'chunked') return this.#expectLines('chunk-size', MAX_CHUNK_OVERHEAD)
    this.#state = 'body'
    this.#remaining = framing === 'until-close' ? Infinity : framing
  }

  protected afterHead(): void {
    if (this.#state === 'body' && this.#remaining === 0) this.#end(NO_FIELDS)
  }

  /** Whether only the end of the connection can end this body. */
  get endsAtClose(): boolean {
    return this.#state === 'body' && this.#remaining === Infinity
  }

  #expectLines(state: LineState, limit: number): void {
    this.#state = state
    this.#bytesLeft = limit
  }

  #takeData(data: BodyData): void {
    this.#remaining -= data.length
    this.#events.onData(data)
    if (this.#remaining > 0) return
    if (this.#state === 'body') this.#end(NO_FIELDS)
    else if (this.#state === 'chunk') this.#expectLines('chunk-end', 2)
  }

  #end(trailers: Fields): void {
    this.expectHead()
    this.#events.onEnd(trailers)
  }

  /**
   * Parses any well-formed field lines, and then one more line or part of one. Returns the offset that it has reached.
   */
  #takeLines(state: LineState, text: string, from: number): number {
    if (state === 'fields' && this.#partial === '') from = this.#takePlainFields(text, from)
    const lineFeed = text.indexOf('\n', from)
    const end = lineFeed < 0 ? text.length : lineFeed + 1
    const part = text.slice(from, end)
    const tooLong = part.length > this.#bytesLeft
    // A whole line is validated below. A partial one is checked now, or we would wait for the end of a TLS hello's
    // "line".
    if ((tooLong || lineFeed < 0) && CONTROL.test(part.slice(0, this.#bytesLeft))) this.#fail(state, false)
    else if (tooLong) this.#fail(state, true)
    else {
      const line = this.#partial + part
      this.#bytesLeft -= part.length
      this.#partial = lineFeed < 0 ? line : ''
      if (lineFeed >= 0 && !this.#takeLine(state, line)) this.#fail(state, false)
    }
    return end
  }

  #takePlainFields(text: string, from: number): number {
    PLAIN_FIELD_LINES.lastIndex = from
    PLAIN_FIELD_LINES.test(text)
    const plainUntil = PLAIN_FIELD_LINES.lastIndex
    const fields = this.#fields
    let at = from
    while (at < plainUntil) {
      const colon = text.indexOf(':', at)
      const end = text.indexOf('\n', colon) + 1
      if (end - from > this.#bytesLeft) break
      fields[fields.length] = text.slice(at, colon)
      fields[fields.length] = text.slice(colon + 2, end - 2)
      at = end
    }
    this.#bytesLeft -= at - from
    return at
  }

  #takeLine(state: LineState, line: string): boolean {
    switch (state) {
      case 'start':
        // RFC 9112, 2.2: empty lines before a message are skipped.
        if (this.isEmptyLine(line)) return true
        this.#state = 'fields'
        return this.onStartLine(line)
      case 'fields':
      case 'trailers':
        if (this.isEmptyLine(line)) return this.#endFields(state)
        if (FIELD_LINE.test(line)) return this.#addField(line)
        return this.parseLooseField(line, this.#fields)
      case 'chunk-size':
        return this.#beginChunk(line)
      case 'chunk-end':
        this.#expectLines('chunk-size', MAX_CHUNK_OVERHEAD)
        return line === '\r\n'
    }
  }

  #addField(line: string): true {
    const colon = line.indexOf(':')
    const name = line.slice(0, colon)
    const value = line.slice(colon + 1, -2)
    const padded = value.charCodeAt(value.length - 1) <= 0x20
    this.#fields.push(name, padded ? this.unpad(name, value) : trimmed(value))
    return true
  }

  #endFields(state: 'fields' | 'trailers'): boolean {
    const fields = this.#fields
    this.#fields = []
    if (state === 'fields') {
      this.onFields(fields)
      return true
    }
    const trailers = this.trailersOf(fields)
    if (trailers) this.#end(trailers)
    return trailers !== undefined
  }

  #beginChunk(line: string): boolean {
    const size = Number.parseInt(this.chunkLine().exec(line)?.[1] ?? '', 16)
    // Extensions and padding are discarded, so backpressure never slows them down. They need a limit of their own.
    this.#chunkOverhead = Math.max(0, this.#chunkOverhead + line.length - FREE_CHUNK_OVERHEAD - size)
    if (!Number.isSafeInteger(size) || this.#chunkOverhead > MAX_CHUNK_OVERHEAD) return false
    if (size === 0) this.#expectLines('trailers', MAX_HEAD_BYTES)
    else this.#state = 'chunk'
    this.#remaining = size
    return true
  }

  #fail(state: LineState, tooLong: boolean): void {
    this.stop()
    this.onBadLine(state, tooLong)
  }
}
