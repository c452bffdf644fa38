// The parts of a request and a response, whichever version of HTTP carries them.
import type { HeaderList } from '../headers/list.js'

/** Header or trailer fields. Each character stands for one byte. */
export type Fields = HeaderList

export const NO_FIELDS: Fields = []

/** Part of a body. A small one is Latin-1 text, which leaves in one write with the head before it. */
export type BodyData = Buffer | string

/** An answer that the protocol itself calls for. The text is for the client. */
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
  /** All that the client sent, those for this hop included. */
  readonly fields: Fields
  /** In lower case: further names that its `Connection` keeps to this hop. */
  readonly nominated: ReadonlySet<string> | undefined
  /** The protocols that it offers to switch to, as it wrote them. */
  readonly upgrade: string | undefined
  /** Set for a request that is well formed, and asks for something that we cannot do. */
  readonly unsupported: LocalReply | undefined
}

/** A request for a backend. */
export interface OutgoingRequest extends Framing {
  readonly method: string
  /** The path and the query. */
  readonly target: string
  /** With `Host`, and with none that frames a message or belongs to one hop. */
  readonly fields: Fields
  readonly upgrade: string | undefined
  /** Milliseconds for the backend to take any of the body that is waiting for it. */
  readonly stallTimeout: number
}

export interface ResponseHead extends Framing {
  readonly status: number
  /** Empty for the usual one. */
  readonly reason: string
  /** With none that frames a message or belongs to one hop. */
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
