// Parses a client's requests. It is strict, because request smuggling relies on two parsers that disagree.
import { connectionOptions, nominatedBy, recognizer } from '../fields.js'
import { itemAt, joined } from '../../headers/list.js'
import { CHUNK_LINE, members, parseLength, REQUEST_LINE, TOKEN, trimmed } from '../grammar.js'
import { MAX_FIELDS } from '../limits.js'
import type { Fields, LocalReply, RequestHead } from '../message.js'
import {
  HEAD_TOO_LARGE,
  malformed,
  NOT_A_FORWARD_PROXY,
  replyToExpect,
  TARGET_TOO_LONG,
  UNKNOWN_CODING,
} from '../local-replies.js'
import { type BodyEvents, type LineState, MessageReader } from './reader.js'

export interface Http1Request extends RequestHead {
  readonly http10: boolean
  readonly keepAlive: boolean
  readonly expectsContinue: boolean
}

export interface RequestEvents extends BodyEvents {
  onHead(request: Http1Request): void
  /** Nothing more is read. */
  onFault(reply: LocalReply): void
}

const special = recognizer(['host', 'content-length', 'transfer-encoding', 'connection', 'upgrade', 'expect'] as const)

const BAD_LINES: Record<LineState, string> = {
  start: 'it must begin with METHOD TARGET HTTP/1.1 and CRLF',
  fields: 'a header must be NAME: VALUE and CRLF, on one line',
  'chunk-size': 'a chunk must begin with its size in hexadecimal and CRLF',
  'chunk-end': 'a chunk must end in CRLF',
  trailers: 'a trailer must be NAME: VALUE and CRLF, and may not frame the body',
}

export class RequestReader extends MessageReader {
  readonly #events: RequestEvents
  #line = ''

  constructor(events: RequestEvents) {
    super(events)
    this.#events = events
  }

  protected onStartLine(line: string): boolean {
    this.#line = line
    return REQUEST_LINE.test(line)
  }

  protected onFields(fields: Fields): void {
    const request = requestOf(this.#line, fields)
    this.#line = ''
    if ('status' in request) {
      this.stop()
      return this.#events.onFault(request)
    }
    this.expectBody(request.length ?? (request.hasBody ? 'chunked' : 0))
    this.#events.onHead(request)
    this.afterHead()
  }

  /**
   * Parsers disagree on a tab after a framing header's value, so this makes such a value invalid, and the request
   * fails.
   */
  protected override unpad(name: string, value: string): string {
    const known = special(name)
    const framing = known === 'content-length' || known === 'transfer-encoding'
    return trimmed(value) + (framing && value.trimStart().includes('\t') ? '\x7f' : '')
  }

  protected parseLooseField(): boolean {
    return false
  }

  protected trailersOf(fields: string[]): Fields | undefined {
    return fields.some((item, i) => i % 2 === 0 && special(item)) ? undefined : fields
  }

  protected isEmptyLine(line: string): boolean {
    return line === '\r\n'
  }

  protected chunkLine(): RegExp {
    return CHUNK_LINE
  }

  protected onBadLine(state: LineState, tooLong: boolean): void {
    const inChunk = state === 'chunk-size' || state === 'chunk-end'
    if (!tooLong || inChunk) this.#events.onFault(malformed(BAD_LINES[state]))
    // RFC 9112, 3.
    else this.#events.onFault(state === 'start' ? TARGET_TOO_LONG : HEAD_TOO_LARGE)
  }
}

function requestOf(line: string, fields: Fields): Http1Request | LocalReply {
  if (fields.length > 2 * MAX_FIELDS) return HEAD_TOO_LARGE
  let host, length, codings, connection, upgrade, expect
  for (let i = 0; i < fields.length; i += 2) {
    const name = special(itemAt(fields, i))
    if (name === undefined) continue
    const value = itemAt(fields, i + 1)
    if (name === 'host') {
      if (host !== undefined) return malformed('it has two Host headers')
      host = value
    } else if (name === 'connection') connection = joined(connection, value)
    else if (name === 'content-length') length = length === undefined ? parseLength(value) : NaN
    else if (name === 'transfer-encoding') codings = joined(codings, value)
    else if (name === 'upgrade') upgrade = joined(upgrade, value)
    else expect = joined(expect, value)
  }
  const space = line.indexOf(' ')
  const method = line.slice(0, space)
  const http10 = line.charCodeAt(line.length - 3) === 0x30
  // RFC 9112, 3.2.
  if (host === undefined && !http10) return malformed('it has no Host header')
  // RFC 9112, 6.3.
  if (Number.isNaN(length)) return malformed('Content-Length must be one whole number')
  const chunkedAlone = codings === undefined || codings.toLowerCase() === 'chunked'
  if (codings !== undefined) {
    if (length !== undefined) return malformed('it has both Content-Length and Transfer-Encoding')
    if (http10) return malformed('HTTP/1.0 has no Transfer-Encoding')
    if (!chunkedAlone && !endsInChunked(codings)) return malformed('Transfer-Encoding must be chunked')
  }
  if (method === 'CONNECT') return NOT_A_FORWARD_PROXY

  const options = connection === undefined ? undefined : connectionOptions(connection)
  const nominated = nominatedBy(options)
  const unknownExpectation = replyToExpect(expect)
  return {
    method,
    target: line.slice(space + 1, -' HTTP/1.1\r\n'.length),
    authority: host ?? '',
    fields,
    nominated,
    // RFC 9110, 7.8: an offer counts only in HTTP/1.1, and only with its option in Connection.
    upgrade: !http10 && nominated?.has('upgrade') ? upgrade : undefined,
    unsupported: chunkedAlone ? unknownExpectation : UNKNOWN_CODING,
    hasBody: codings !== undefined || (length !== undefined && length > 0),
    length,
    http10,
    // RFC 9112, 9.3.
    keepAlive: chunkedAlone && !options?.has('close') && (!http10 || options?.has('keep-alive') === true),
    // RFC 9110, 10.1.1: HTTP/1.0 knows no interim response.
    expectsContinue: expect !== undefined && !unknownExpectation && !http10,
  }
}

/**
 * RFC 9112, 6.1: if `chunked` is the last coding, the framing is certain. The other codings then get a 501, not a 400.
 */
function endsInChunked(codings: string): boolean {
  const list = members(codings.toLowerCase())
  const plain =
    list.length === codings.split(',').length &&
    list.every((coding) => coding.split(/[;=]/).every((part) => TOKEN.test(part)))
  return plain && list.length > 1 && list.indexOf('chunked') === list.length - 1
}
