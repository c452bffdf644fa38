// The interfaces between the proxy and the protocols. Downstream is the client's side, and upstream is the backend's.
// HTTP/1.1 and HTTP/2 both implement them, so the proxy never asks which one it is serving. Backpressure works the same
// way everywhere: when `write` or `onData` returns false, the sender must pause until it is told that the other side is
// writable.
import type { Socket } from 'node:net'
import type { FaultDomain } from './io/fault-isolation.js'
import type { Fields, OutgoingRequest, BodyData, LocalReply, RequestHead, ResponseHead } from './message.js'
import type { ClientValidation } from './tls/certificates.js'

/**
 * A request from a client. Once its response has ended or been aborted, anything more that is sent on it is dropped.
 */
export interface DownstreamStream extends FaultDomain {
  readonly request: RequestHead
  /** The protocols in its Upgrade header that the gateway allows. */
  readonly upgrade: string | undefined
  /** Whether the client sent `Expect: 100-continue`, and is holding its body back until `read` is called. */
  readonly awaitsContinue: boolean
  setCallbacks(callbacks: DownstreamCallbacks): void
  /** Starts or resumes reading the body. A body that nobody reads is discarded after the response. */
  read(reader: BodyReader): void
  pause(): void
  /** Nobody needs the rest of the body. It is read and dropped, but a client that awaits a 100 is not asked for it. */
  discardBody(): void
  /** Sends a 1xx response, unless the client could take it for the final one. */
  sendInterim(status: number, fields: Fields): void
  /** False, with nothing sent, for a head that this protocol cannot carry. */
  sendHead(head: ResponseHead): boolean
  write(data: BodyData): boolean
  /** Must be called for every response, even one without a body. */
  end(trailers: Fields): void
  /** Ends the response so that the client cannot take it for whole. */
  abort(): void
  /** Answers 101, and joins the two connections. */
  tunnel(fields: Fields, backend: Tunnel): void
}

export interface BodyReader {
  /** A Buffer may be borrowed: it can be written to a stream at once, but must be copied if it is kept. */
  onData(data: BodyData): boolean
  onEnd(): void
}

export interface DownstreamCallbacks {
  /** The client can take more of the response. */
  onDownstreamWritable(): void
  /**
   * The client has left, or its body is malformed, too large or stalled, which `reply` answers. This may come after
   * the response has ended.
   */
  onAbort(reply: LocalReply | undefined): void
}

/**
 * A request to a backend. It must not be used after its last callback: an HTTP/1.1 connection may be serving another by
 * then.
 */
export interface UpstreamStream {
  /** Whether the request's head has been sent. If not, the body must wait for `onUpstreamWritable`. */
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
  /** A Buffer may be borrowed: it can be written to a stream at once, but must be copied if it is kept. */
  onData(data: BodyData): boolean
  /** The response has ended. If the upload is `continuing`, `onUploadEnd` or `onFailure` follows. */
  onEnd(trailers: Fields, upload: Upload): void
  onUploadEnd(upload: Exclude<Upload, 'continuing'>): void
  onTunnel(fields: Fields, tunnel: Tunnel): void
  onFailure(failure: Failure): void
}

export interface Failure {
  readonly cause: 'connect' | 'connect-timeout' | 'tls' | 'reset' | 'malformed' | 'timeout' | 'overloaded' | 'internal'
  /**
   * How far the request got. `unsent`: there was no connection. `refused`: the backend is known not to have processed
   * it. `stale`: a reused connection closed before any response. `sent`: the backend may have processed it.
   */
  readonly stage: 'unsent' | 'refused' | 'stale' | 'sent'
  readonly detail: string
  /** Node's code for the error, if no connection could be made. */
  readonly code?: string
}

export const UPLOAD_STALLED: Failure = {
  cause: 'timeout',
  stage: 'sent',
  detail: 'it stopped reading the request body (see --stall-timeout)',
}

export const SHED: Failure = {
  cause: 'overloaded',
  stage: 'sent',
  detail: "the gateway was near its memory limit, and this request's connection held the most",
}

export const INTERNAL_ERROR: Failure = { cause: 'internal', stage: 'sent', detail: 'an internal error' }

/** The connections to one backend address. */
export interface Pool {
  /** No callback runs before this returns. `fresh` asks for a new connection. */
  send(request: OutgoingRequest, callbacks: UpstreamCallbacks, fresh: boolean): UpstreamStream
  /** Closes each connection as soon as it is idle. */
  close(): void
}

/** A connection that has switched to another protocol. */
export interface Tunnel {
  readonly protocol: string
  readonly socket: Socket
  /** From now on its bytes go here, beginning with those that followed the head. */
  divert(onBytes: (bytes: Buffer) => void): void
}

/** What a client's TLS handshake has shown. Without TLS, all of it is undefined. */
export interface Handshake {
  /** The SNI name, in lower case, if it sent one. */
  readonly servername: string | undefined
  /** The check of client certificates that applied to its TLS handshake. */
  readonly validation: ClientValidation | undefined
  /** The client's certificate as DER in base64, only if it passed that check. */
  readonly certificate: string | undefined
}

export interface Peer extends Handshake {
  /** The source in the connection's PROXY header, or else the same as `peer`. */
  readonly address: string
  /** The address at the other end of our socket. */
  readonly peer: string
}

/** Why a client was dropped. It labels a metric, so it must stay a fixed set. */
export type DropCause =
  | 'slow-head'
  | 'stalled-body'
  | 'unread-response'
  | 'resets'
  | 'buffer-limit'
  | 'no-descriptors'
  | 'no-memory'
  | 'proxy-header-missing'
  | 'proxy-header-malformed'
  | 'proxy-header-slow'

/** Serves one client connection. */
export interface ConnectionHandler {
  onStream(stream: DownstreamStream): void
  /** Input that was not a valid request got this reply. */
  onLocalReply(reply: LocalReply): void
  /** We ended the connection, or one of its streams, to protect the other clients. */
  onDropped(cause: DropCause): void
  onClose(): void
}

/** A client's connection, as the listening server sees it. */
export interface DownstreamConnection extends FaultDomain {
  /**
   * Whether it has served a request and has none in flight, so that closing it costs the client only a new connection.
   */
  readonly idle: boolean
  /** The bytes of HTTP/2 request bodies that wait in the process. */
  readonly buffered?: number
  /** Asks the client to take its next requests to a new connection, within `delay` milliseconds or so. */
  drain(delay: number): void
  /**
   * Called repeatedly while the server closes. HTTP/1.1 closes if no request is in flight,
   * unless `spareNew` keeps it for its first one. HTTP/2 starts a drain, which closes it after its last stream.
   */
  closeIfIdle(spareNew: boolean): void
  /** Closes it now, in such a way that an unfinished response cannot pass for whole. */
  abort(): void
}

export interface DownstreamSettings {
  /** False while the server is draining. */
  readonly keepAlive: boolean
  /** In lower case: the protocols besides WebSocket that a request may switch to. */
  readonly upgrades: readonly string[]
  /** In milliseconds. */
  readonly stallTimeout: number
  /** The milliseconds that a connection stays open between two requests. */
  readonly idleTimeout: number
  /** The header lines that tell an HTTP/1.1 client so. They are built once, and not for each response. */
  readonly keepAliveLines: string
}
