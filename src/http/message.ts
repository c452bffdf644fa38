// The parts of a request and a response, whichever version of HTTP carries them.
import type { HeaderList } from '../headers/list.js'

/** Header or trailer fields. Each character stands for one byte. */
export type Fields = HeaderList

export const NO_FIELDS: Fields = []

/** Part of a body. A small part is a Latin-1 string, so that it can be written together with the head before it. */
export type BodyData = Buffer | string

/** An error response that the gateway makes itself, in place of a backend's. The client sees the text. */
export interface LocalReply {
  readonly status: number
  readonly text: string
}

export interface Framing {
  /** False if the head is all of the message. */
  readonly hasBody: boolean
  /** What Content-Length says. A response to HEAD, or a 304, may have one and no body. */
  readonly length: number | undefined
}

/** A client's request. */
export interface RequestHead extends Framing {
  readonly method: string
  readonly target: string
  /** `Host` or `:authority`. Empty if there is neither. */
  readonly authority: string
  /** Every field that the client sent, including the hop-by-hop ones. */
  readonly fields: Fields
  /** The names that its `Connection` header marks as hop-by-hop, in lower case. */
  readonly nominated: ReadonlySet<string> | undefined
  /** Its Upgrade header. */
  readonly upgrade: string | undefined
  /** The reply to a valid request that needs something we do not support, such as an unknown Expect. */
  readonly unsupported: LocalReply | undefined
}

/** A request for a backend. */
export interface OutgoingRequest extends Framing {
  readonly method: string
  /** The path and the query. */
  readonly target: string
  /** These include Host, and no framing or hop-by-hop field. */
  readonly fields: Fields
  readonly upgrade: string | undefined
  /** Milliseconds for the backend to take any of the body that is waiting for it. */
  readonly stallTimeout: number
}

export interface ResponseHead extends Framing {
  readonly status: number
  /** The reason phrase. If it is empty, the standard one is used. */
  readonly reason: string
  /** These include no framing or hop-by-hop field. */
  readonly fields: Fields
  readonly mayHaveTrailers: boolean
}

export interface WholeResponse {
  readonly head: ResponseHead
  readonly body: Buffer
  readonly trailers: Fields
}

/** RFC 9112, section 6.3: such a response ends with its head, whatever its fields say. */
export function isBodiless(method: string, status: number): boolean {
  return status < 200 || status === 204 || status === 304 || method === 'HEAD'
}

/**
 * Whether an upload goes on after a whole response with this status. After an error or a redirect it stops (RFC 9112,
 * 9.5): a backend may well not read on, and a browser shows the response only once its upload is over.
 */
export function wantsRestOfBody(status: number): boolean {
  return status < 300
}

export function bytesOf(data: BodyData): Buffer {
  return typeof data === 'string' ? Buffer.from(data, 'latin1') : data
}
