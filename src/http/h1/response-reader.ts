// Parses a backend's responses. It is tolerant wherever RFC 9112 allows that and the framing stays certain.
import { connectionOptions, HOP_BY_HOP, nominatedBy, recognizer, withoutHopFields } from '../fields.js'
import { hasName, itemAt, joined, withoutFields } from '../../headers/list.js'
import {
  FOLDED_LINE,
  LOOSE_CHUNK_LINE,
  LOOSE_FIELD_LINE,
  members,
  parseLength,
  STATUS_LINE,
  trimmed,
} from '../grammar.js'
import { MAX_HEAD_BYTES } from '../limits.js'
import { type Fields, isBodiless, type ResponseHead } from '../message.js'
import { type BodyEvents, type LineState, MessageReader } from './reader.js'

export interface Http1Response extends ResponseHead {
  /** Whether the connection may carry another request. */
  readonly keepAlive: boolean
  /** The value of `Keep-Alive`, in which a backend may say how long it waits. */
  readonly keepAliveHint: string | undefined
}

export interface ResponseEvents extends BodyEvents {
  onInterim(status: number, fields: Fields): void
  onHead(response: Http1Response): void
  /** A 101. What follows is not HTTP, and is left unread. */
  onSwitch(protocol: string, fields: Fields): void
  /** Nothing more is read. */
  onFault(detail: string): void
}

const special = recognizer([...HOP_BY_HOP, 'content-length'])

const BAD_LINES: Record<LineState, string> = {
  start: 'the status line is not HTTP/1.1',
  fields: 'a header is malformed',
  'chunk-size': "a chunk's size is malformed",
  'chunk-end': 'a chunk is longer than its size says',
  trailers: 'a trailer is malformed',
}

export class ResponseReader extends MessageReader {
  readonly #events: ResponseEvents
  #method = ''
  #http10 = false
  #status = 0
  #reason = ''

  constructor(events: ResponseEvents) {
    super(events)
    this.#events = events
  }

  /** Begins to read the response to a request with this method. */
  expect(method: string): void {
    this.#method = method
    this.expectHead()
  }

  protected onStartLine(line: string): boolean {
    const parts = STATUS_LINE.exec(line)
    if (!parts) return false
    this.#http10 = parts[1] === '0'
    this.#status = Number(parts[2])
    this.#reason = trimmed(parts[3] ?? '')
    return true
  }

  protected onFields(all: Fields): void {
    let fields: string[] = []
    let lengths, codings, connection, keepAliveHint, upgrade
    let repeated = false
    for (let i = 0; i < all.length; i += 2) {
      const name = special(itemAt(all, i))
      const value = itemAt(all, i + 1)
      if (name === undefined) fields.push(itemAt(all, i), value)
      else if (name === 'content-length') lengths = joined(lengths, value)
      else if (name === 'connection') connection = joined(connection, value)
      else if (name === 'transfer-encoding') {
        // Some backends copy this line from a response that they pass on and add their own, but chunk only once.
        if (codings !== undefined && hasName(codings, 'chunked') && hasName(value, 'chunked')) repeated = true
        else codings = joined(codings, value)
      } else if (name === 'keep-alive') keepAliveHint = value
      else if (name === 'upgrade') upgrade = joined(upgrade, value)
    }
    const options = connection === undefined ? undefined : connectionOptions(connection)
    const nominated = nominatedBy(options)
    if (nominated) fields = withoutFields(fields, (name) => nominated.has(name))
    const status = this.#status
    if (status < 200) return this.#interim(status, fields, upgrade)

    const declared = lengths === undefined ? undefined : agreedLength(lengths)
    const chunked = codings !== undefined
    const fault = framingFault(declared, codings)
    // RFC 9112, 6.3: the framing fields do not matter for a response that cannot have a body.
    const bodiless = isBodiless(this.#method, status)
    if (fault && !bodiless) return this.#fault(fault)
    const length = fault ? undefined : declared
    const framing = bodiless ? 0 : chunked ? 'chunked' : (length ?? 'until-close')
    // A 204 that announces a body may go on to send one. Chunks in HTTP/1.0 are faulty framing (RFC 9112, 6.1).
    const doubtful =
      fault !== undefined || repeated || (status === 204 && (chunked || Boolean(length))) || (chunked && this.#http10)
    // RFC 9112, 9.3.
    const persists = !options?.has('close') && (!this.#http10 || options?.has('keep-alive') === true)
    this.expectBody(framing)
    this.#events.onHead({
      status,
      reason: this.#reason,
      fields,
      hasBody: framing !== 0,
      length,
      mayHaveTrailers: framing === 'chunked',
      keepAlive: persists && !doubtful && framing !== 'until-close',
      keepAliveHint,
    })
    this.afterHead()
  }

  protected parseLooseField(line: string, fields: string[]): boolean {
    const folded = FOLDED_LINE.exec(line)?.[1]
    if (folded !== undefined) {
      // A folded line is skipped if no field precedes it (RFC 9112, 2.2), and otherwise joins the previous field (5.2).
      const value = fields.pop()
      const more = trimmed(folded)
      if (value !== undefined) fields.push(value === '' || more === '' ? value + more : `${value} ${more}`)
      return true
    }
    const [, name, value] = LOOSE_FIELD_LINE.exec(line) ?? []
    if (name === undefined || value === undefined) return false
    fields.push(name, trimmed(value))
    return true
  }

  protected trailersOf(fields: string[]): Fields {
    return withoutHopFields(fields)
  }

  protected isEmptyLine(line: string): boolean {
    return line === '\r\n' || line === '\n'
  }

  protected chunkLine(): RegExp {
    return LOOSE_CHUNK_LINE
  }

  protected onBadLine(state: LineState, tooLong: boolean): void {
    const inHead = state === 'start' || state === 'fields'
    this.#events.onFault(tooLong && inHead ? `the head is over ${MAX_HEAD_BYTES / 1024} KiB` : BAD_LINES[state])
  }

  #interim(status: number, fields: Fields, upgrade: string | undefined): void {
    if (status === 101) {
      this.stop()
      this.#events.onSwitch(upgrade ?? '', fields)
    } else {
      this.expectHead()
      this.#events.onInterim(status, fields)
    }
  }

  #fault(detail: string): void {
    this.stop()
    this.#events.onFault(detail)
  }
}

function framingFault(length: number | undefined, codings: string | undefined): string | undefined {
  if (Number.isNaN(length)) return 'Content-Length is not one whole number'
  if (codings === undefined) return undefined
  if (length !== undefined) return 'it has both Content-Length and Transfer-Encoding'
  // Any other coding would reach the client undecoded and unlabelled. Parsers also disagree on a stray comma.
  return hasName(codings, 'chunked') ? undefined : 'an unknown transfer coding'
}

/** RFC 9112, 6.3: a list whose members are all one number stands for that number. */
function agreedLength(value: string): number {
  const length = parseLength(value)
  if (!Number.isNaN(length)) return length
  const [first = NaN, ...others] = members(value).map(parseLength)
  return others.every((other) => other === first) ? first : NaN
}
