// Writes heads and chunks, as Latin-1 text. It does no I/O. Framing is never passed through: it is all written here.
import { firstValue, hasName, itemAt } from '../../headers/list.js'
import { type Fields, isBodiless, type OutgoingRequest, type ResponseHead } from '../message.js'
import { reasonFor } from '../local-replies.js'

export const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n'
export const CONNECTION_CLOSE = 'Connection: close\r\n'
export const CHUNK_END = '\r\n'

const CHUNKED = 'Transfer-Encoding: chunked\r\n'

/** RFC 9110, 8.6: without a body, these methods get `Content-Length: 0`, since some servers would answer 411. */
const EXPECTS_CONTENT: ReadonlySet<string> = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH'])

/** `defaultHost` is for a request whose fields have none. */
export function requestHead(request: OutgoingRequest, defaultHost: string): string {
  const { method, target, fields, hasBody, length, upgrade } = request
  let last = fields.length - 2
  while (last >= 0 && !hasName(itemAt(fields, last), 'host')) last -= 2
  const host = last < 0 ? defaultHost : itemAt(fields, last + 1)
  let lines = fieldLines(fields, 'host')
  if (length !== undefined) lines += `Content-Length: ${length}\r\n`
  else if (hasBody) lines += CHUNKED
  else if (EXPECTS_CONTENT.has(method)) lines += 'Content-Length: 0\r\n'
  const connection = upgrade === undefined ? 'Connection: keep-alive\r\n' : upgradeLines(upgrade)
  return `${method} ${target} HTTP/1.1\r\nHost: ${host}\r\n${connection}${lines}\r\n`
}

/** How the client learns where a response ends. HTTP/1.0 has no chunks. */
export type ResponseFraming = 'none' | 'length' | 'chunked' | 'until-close'

export function framingOf(head: ResponseHead, method: string, http10: boolean): ResponseFraming {
  if (isBodiless(method, head.status)) return 'none'
  if (head.length !== undefined || !head.hasBody) return 'length'
  return http10 ? 'until-close' : 'chunked'
}

/** The timeout is rounded down to whole seconds, so that a client which heeds it closes first. */
export function keepAliveLines(idleTimeout: number): string {
  return `Connection: keep-alive\r\nKeep-Alive: timeout=${Math.floor(idleTimeout / 1000)}\r\n`
}

/** `connection` is CONNECTION_CLOSE, or the result of `keepAliveLines`. */
export function responseHead(head: ResponseHead, framing: ResponseFraming, connection: string): string {
  const { status, reason, fields, length } = head
  const usable = reason === 'OK' || /^[ -~]+$/.test(reason)
  let text = `HTTP/1.1 ${status} ${usable ? reason : reasonFor(status)}\r\n${fieldLines(fields)}`
  // RFC 9110, 8.6: a response to HEAD and a 304 may tell the length that they leave out, and a 204 may not.
  if (framing === 'length' || (length !== undefined && status !== 204)) text += `Content-Length: ${length ?? 0}\r\n`
  // RFC 9110, 6.6.1.
  if (firstValue(fields, 'date') === undefined) text += dateLine()
  text += connection
  return framing === 'chunked' ? `${text}${CHUNKED}\r\n` : `${text}\r\n`
}

export function switchingHead(protocol: string, fields: Fields): string {
  return `HTTP/1.1 101 Switching Protocols\r\n${upgradeLines(protocol)}${fieldLines(fields)}\r\n`
}

/** The size must not be 0, which would end the body. */
export function chunkStart(size: number): string {
  return `${size.toString(16)}\r\n`
}

export function lastChunk(trailers: Fields): string {
  return `0\r\n${fieldLines(trailers)}\r\n`
}

function upgradeLines(protocol: string): string {
  return `Upgrade: ${protocol}\r\nConnection: Upgrade\r\n`
}

function fieldLines(fields: Fields, except = ''): string {
  let lines = ''
  for (let i = 0; i < fields.length; i += 2) {
    const name = itemAt(fields, i)
    if (!hasName(name, except)) lines += `${name}: ${itemAt(fields, i + 1)}\r\n`
  }
  return lines
}

let dateSecond = 0
let dateText = ''

function dateLine(): string {
  const second = Math.floor(Date.now() / 1000)
  if (second !== dateSecond) {
    dateSecond = second
    dateText = `Date: ${new Date(second * 1000).toUTCString()}\r\n`
  }
  return dateText
}
