// One request and its response, as the proxy sees them on either side. HTTP/1.1 and HTTP/2 both stand behind this.
// Wherever a data is written or heard, false asks for no more until that side says that it is ready.
import type { Socket } from 'node:net'
import type { Fields, OutgoingRequest, BodyData, LocalReply, RequestHead, ResponseHead } from './message.js'
import type { ClientValidation } from './tls/certificates.js'

/** A request from a client. Once its response has ended or been cut, whatever is sent on it is dropped. */
export interface DownstreamStream {
  readonly request: RequestHead
  /** Those of the protocols offered that it may switch to. */
  readonly upgrade: string | undefined
  /** The client holds its body back until `read` has been called. */
  readonly awaitsContinue: boolean
  setCallbacks(callbacks: DownstreamCallbacks): void
  /** Asks for the body, or for more of it. A body that nobody asks for is dropped after the response. */
  read(reader: BodyReader): void
  pause(): void
  /** Nobody needs the rest of the body. It is read and dropped, but a client that awaits a 100 is not asked for it. */
  discardBody(): void
  /** Dropped where a client could take it for the final response. */
  sendInterim(status: number, fields: Fields): void
  /** False, with nothing sent, for a head that this protocol cannot carry. */
  sendHead(head: ResponseHead): boolean
  write(data: BodyData): boolean
  /** Also after a head that has no body. */
  end(trailers: Fields): void
  /** Ends the response so that the client cannot take it for whole. */
  abort(): void
  /** Answers 101, and joins the two connections. */
  tunnel(fields: Fields, backend: Tunnel): void
}

export interface BodyReader {
  /** A Buffer is only lent: it may be written to a stream at once, and must not be kept. */
  onData(data: BodyData): boolean
  onEnd(): void
}

export interface DownstreamCallbacks {
  /** The client can take more of the response. */
  onDownstreamWritable(): void
  /** The client has left, or with a reply, its body has gone wrong. It may come after the response has ended. */
  onAbort(reply: LocalReply | undefined): void
}

/** A request to a backend. It must be let go of once its callbacks has heard the last of it. */
export interface UpstreamStream {
  /** Whether the request has begun. If not, its body must wait for `onUpstreamWritable`. */
  readonly ready: boolean
  write(data: BodyData): boolean
  /** Only for a request with a body. */
  end(): void
  resume(): void
  cancel(): void
}

/**
 * What has become of the request's body: the backend was `sent` all of it, it answered early and the upload has been
 * `stopped`, or it answered early and the upload is `continuing`.
 */
export type Upload = 'sent' | 'stopped' | 'continuing'

/** The last call is `onEnd`, `onUploadEnd`, `onTunnel` or `onFailure`. There is none once the stream is cancelled. */
export interface UpstreamCallbacks {
  /** The backend can take the body, or more of it. */
  onUpstreamWritable(): void
  onInterim(status: number, fields: Fields): void
  onHead(head: ResponseHead): void
  /** A Buffer is only lent: it may be written to a stream at once, and must not be kept. */
  onData(data: BodyData): boolean
  /** The response has ended. If the upload is `continuing`, `onUploadEnd` or `onFailure` follows. */
  onEnd(trailers: Fields, upload: Upload): void
  onUploadEnd(upload: Exclude<Upload, 'continuing'>): void
  onTunnel(fields: Fields, tunnel: Tunnel): void
  onFailure(failure: Failure): void
}

export interface Failure {
  readonly cause: 'connect' | 'connect-timeout' | 'tls' | 'reset' | 'malformed' | 'timeout'
  /**
   * `unsent`: there was no connection. `refused`: the backend is known to have done nothing with the request. `stale`: a
   * connection that had served before died without a word.
   */
  readonly stage: 'unsent' | 'refused' | 'stale' | 'sent'
  readonly detail: string
}

export const UPLOAD_STALLED: Failure = {
  cause: 'timeout',
  stage: 'sent',
  detail: 'it stopped reading the request body (see --stall-timeout)',
}

/** The connections to one backend address. */
export interface Pool {
  /** Never calls the callbacks before it returns. `fresh` asks for a connection that has not been used. */
  send(request: OutgoingRequest, callbacks: UpstreamCallbacks, fresh: boolean): UpstreamStream
  /** Closes each connection as soon as it is idle. */
  close(): void
}

/** A connection that has left HTTP. */
export interface Tunnel {
  readonly protocol: string
  readonly socket: Socket
  /** From now on its bytes go here, beginning with those that followed the head. */
  divert(onBytes: (bytes: Buffer) => void): void
}

export interface Peer {
  readonly address: string
  /** The SNI name, in lower case, if it sent one. */
  readonly servername: string | undefined
  /** The check that its handshake passed. */
  readonly validation: ClientValidation | undefined
}

/** A closed set, since it labels a metric. */
export type DropCause = 'slow-head' | 'stalled-body' | 'unread-response' | 'resets' | 'buffer-limit' | 'no-descriptors'

/** Serves one client connection. */
export interface ConnectionHandler {
  onStream(stream: DownstreamStream): void
  /** Something that never became a request was answered so. */
  onLocalReply(reply: LocalReply): void
  /** We ended the connection, or one of its streams, to protect the other clients. */
  onDropped(cause: DropCause): void
  onClose(): void
}

/** What a listening port needs of each of its connections, in order to close. */
export interface DownstreamConnection {
  /** It has been used, and closing it now would cost its client nothing but a new one. */
  readonly idle: boolean
  /** Asks the client to take its next requests to a new connection, within `delay` milliseconds or so. */
  drain(delay: number): void
  /** Closes it once it has no request in flight. `patient` spares one that has yet to send its first. */
  closeIfIdle(spareNew: boolean): void
  /** Ends it now, so that no response under way can pass for whole. */
  abort(): void
}

export interface DownstreamSettings {
  /** False asks each client to reconnect after its next response. */
  readonly keepAlive: boolean
  /** In lower case: the protocols besides WebSocket that a request may switch to. */
  readonly upgrades: readonly string[]
  /** In milliseconds. */
  readonly stallTimeout: number
}
