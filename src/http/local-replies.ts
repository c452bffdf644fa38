// The local replies to protocol errors, in either version of HTTP.
import { STATUS_CODES } from 'node:http'
import { HEAD_TIMEOUT, MAX_FIELDS, MAX_HEAD_BYTES } from './limits.js'
import type { LocalReply, ResponseHead } from './message.js'

export const malformed = (fault: string): LocalReply => ({
  status: 400,
  text: `the request is not valid HTTP: ${fault}`,
})

export const HEAD_TOO_SLOW: LocalReply = {
  status: 408,
  text: `the request's headers took over ${HEAD_TIMEOUT / 1000} s`,
}

export const BODY_STALLED: LocalReply = { status: 408, text: "the rest of the request's body did not come" }

export const TARGET_TOO_LONG: LocalReply = {
  status: 414,
  text: `the URL is over ${MAX_HEAD_BYTES / 1024} KiB; send a shorter one`,
}

export const HEAD_TOO_LARGE: LocalReply = {
  status: 431,
  text: `the request's headers are over ${MAX_HEAD_BYTES / 1024} KiB, or more than ${MAX_FIELDS}; send fewer or smaller ones`,
}

export const NOT_A_FORWARD_PROXY: LocalReply = { status: 501, text: 'this is not a forward proxy' }

export const UNKNOWN_CODING: LocalReply = { status: 501, text: 'only the chunked coding is supported' }

const UNKNOWN_EXPECTATION: LocalReply = { status: 417, text: 'only 100-continue can be expected' }

export function replyToExpect(value: string | undefined): LocalReply | undefined {
  return value === undefined || value.toLowerCase() === '100-continue' ? undefined : UNKNOWN_EXPECTATION
}

export function reasonFor(status: number): string {
  return STATUS_CODES[status] ?? 'Unknown'
}

const PLAIN_TEXT = ['Content-Type', 'text/plain; charset=utf-8', 'X-Content-Type-Options', 'nosniff']

/** Turns a local reply into a plain-text response. The reply's text must be ASCII. */
export function responseFor({ status, text }: LocalReply): { head: ResponseHead; body: string } {
  const body = `${status} ${reasonFor(status)}: ${text}\n`
  const head = { status, reason: '', fields: PLAIN_TEXT, hasBody: true, length: body.length, mayHaveTrailers: false }
  return { head, body }
}
