// What forwarding needs of a connection to a backend, whichever protocol it speaks.
import type { Duplex, Readable } from 'node:stream'
import type { HeaderList } from '../../cors/headers.js'

export interface BackendRequest {
  readonly method: string
  /** With the query. */
  readonly path: string
  /** With `Host`, and with no hop-by-hop header. */
  readonly headers: string[]
  readonly body: Readable | null
  readonly upgrade: 'websocket' | null
}

/** A closed set, since it labels a metric. */
export type FailureCause =
  | 'no-endpoint'
  | 'dns'
  | 'connect'
  | 'connect-timeout'
  | 'tls'
  | 'reset'
  | 'malformed'
  | 'timeout'
  | 'cut-short'
  | 'status-5xx'

export interface Failure {
  readonly cause: FailureCause
  /** `unsent`: the backend has seen nothing. `stale`: a connection that had served before died without a word. */
  readonly stage: 'unsent' | 'stale' | 'sent'
  readonly detail: string
}

/** Hears one attempt. After `onEnd`, `onTunnel` or `onFailure`, or once the call is cancelled, it hears no more. */
export interface Receiver {
  onHead(status: number, statusText: string, headers: HeaderList): void
  /** False asks for no more until `resume`. */
  onChunk(chunk: Buffer): boolean
  onEnd(trailers: HeaderList): void
  onTunnel(headers: HeaderList, socket: Duplex): void
  onFailure(failure: Failure): void
}

export interface Call {
  resume(): void
  cancel(): void
}

export interface Transport {
  /** Never calls the receiver before it returns. `fresh` asks for a connection that has not been used. */
  send(request: BackendRequest, receiver: Receiver, fresh: boolean): Call
  /** Closes each connection as soon as it is idle. */
  close(): void
}

export const CONNECT_TIMEOUT = 5000

/** Below the 5 s after which Node and Apache close an idle connection, so that we close first. */
export const IDLE_TIMEOUT = 4000

export function connectFailure(error: NodeJS.ErrnoException): Failure {
  const { code = '', message } = error
  let cause: FailureCause = /^(E[A-Z]+|UND_ERR_SOCKET|)$/.test(code) && code !== 'EPROTO' ? 'connect' : 'tls'
  if (code === 'UND_ERR_CONNECT_TIMEOUT' || code === 'ETIMEDOUT') cause = 'connect-timeout'
  return { cause, stage: 'unsent', detail: message || code }
}
