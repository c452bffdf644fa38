import type { Dialer } from '../io/dial.js'
import type { OutgoingRequest } from '../message.js'
import type { UpstreamCallbacks, UpstreamStream, Pool } from '../stream.js'
import { type ConnectionOwner, Http2UpstreamConnection, MAX_STREAMS } from './upstream-connection.js'
import { Http2UpstreamStream } from './upstream-stream.js'

/** Multiplexed HTTP/2 connections to one address. */
export class Http2Pool implements Pool, ConnectionOwner {
  readonly #dialer: Dialer
  readonly #connections = new Set<Http2UpstreamConnection>()
  streamLimit = MAX_STREAMS
  idleTimeout: number

  constructor(dialer: Dialer, idleTimeout: number) {
    this.#dialer = dialer
    this.idleTimeout = idleTimeout
  }

  send(request: OutgoingRequest, callbacks: UpstreamCallbacks, fresh: boolean): UpstreamStream {
    const stream = new Http2UpstreamStream(request, callbacks)
    this.#connectionWithCapacity(fresh).add(stream, false)
    return stream
  }

  place(stream: Http2UpstreamStream): void {
    this.#connectionWithCapacity(false).add(stream, true)
  }

  forget(connection: Http2UpstreamConnection): void {
    this.#connections.delete(connection)
  }

  close(): void {
    this.idleTimeout = 0
    for (const connection of this.#connections) connection.closeIfIdle()
  }

  #connectionWithCapacity(fresh: boolean): Http2UpstreamConnection {
    if (!fresh) for (const connection of this.#connections) if (connection.hasCapacity) return connection
    const connection = new Http2UpstreamConnection(this.#dialer, this)
    this.#connections.add(connection)
    return connection
  }
}
