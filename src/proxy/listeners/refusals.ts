// Answers to what never became a request.
import { STATUS_CODES } from 'node:http'
import type { Duplex } from 'node:stream'
import { HEADERS_TIMEOUT, MAX_HEADER_BYTES } from '../limits.js'

export const HEADERS_TOO_LARGE = `the request's headers are over ${MAX_HEADER_BYTES / 1024} KiB; send fewer or smaller ones`

export const NOT_A_FORWARD_PROXY = 'this is not a forward proxy'

/** Milliseconds for the client to read the answer. Closing on unread input would reset the connection, and lose it. */
const LINGER = 1000

export function refusalFor({ code }: { code?: string }): readonly [number, string] {
  if (code === 'HPE_HEADER_OVERFLOW') return [431, HEADERS_TOO_LARGE]
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return [408, `the request's headers took over ${HEADERS_TIMEOUT / 1000} s`]
  return [400, 'the request is not valid HTTP']
}

export function refuseOnSocket(socket: Duplex, status: number, text: string): void {
  const line = `${status} ${STATUS_CODES[status]}`
  const body = `${line}: ${text}\n`
  socket.on('error', () => undefined)
  socket.end(
    `HTTP/1.1 ${line}\r\nConnection: close\r\nContent-Type: text/plain\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  )
  setTimeout(() => socket.destroy(), LINGER).unref()
}
