import type { Duplex } from 'node:stream'
import type { ConnectionOptions } from 'node:tls'
import { buildConnector, Client, type Dispatcher } from 'undici'
import { type HeaderList, headerValue } from '../../cors/headers.js'
import { type Address, formatAddress } from '../../routing/address.js'
import { MAX_HEADER_BYTES } from '../limits.js'
import {
  type BackendRequest,
  type Call,
  CONNECT_TIMEOUT,
  connectFailure,
  IDLE_TIMEOUT,
  type Receiver,
  type Transport,
} from './transport.js'

const NO_HEADERS: readonly string[] = []

/**
 * Keep-alive HTTP/1.1 connections to one endpoint, each an undici Client. undici's own Pool does not tell whether a
 * failed connection had been used before, which decides whether a request may be sent again.
 */
export class Http1Pool implements Transport {
  readonly origin: string
  readonly connector: buildConnector.connector
  readonly servername: string | undefined
  /** The last one in is the first out, so those that a burst left over grow idle and close. */
  readonly #idle: Connection[] = []
  #closed = false

  constructor(address: Address, tls: ConnectionOptions | undefined) {
    this.origin = `${tls ? 'https' : 'http'}://${formatAddress(address)}`
    this.connector = buildConnector({ ...tls, timeout: CONNECT_TIMEOUT })
    this.servername = tls?.servername
  }

  send(request: BackendRequest, receiver: Receiver, fresh: boolean): Call {
    const connection = (fresh ? undefined : this.#idle.pop()) ?? new Connection(this)
    connection.send(request, receiver)
    return connection
  }

  release(connection: Connection): void {
    if (this.#closed) connection.close()
    else this.#idle.push(connection)
  }

  forget(connection: Connection): void {
    const at = this.#idle.indexOf(connection)
    if (at >= 0) this.#idle.splice(at, 1)
  }

  close(): void {
    this.#closed = true
    for (const connection of this.#idle.splice(0)) connection.close()
  }
}

/** undici's raw handler, which hands over headers in their order and case, and builds no object of them. */
class Connection implements Call, Dispatcher.DispatchHandler {
  readonly #pool: Http1Pool
  readonly #client: Client
  #receiver: Receiver | undefined
  #resume: (() => void) | undefined
  #abort: ((error?: Error) => void) | undefined
  #socket: Duplex | null = null
  #head: HeaderList = NO_HEADERS
  #used = false
  #heard = false
  #dispatching = false

  constructor(pool: Http1Pool) {
    this.#pool = pool
    this.#client = new Client(pool.origin, {
      // Left to itself, undici would take the SNI name from each request's Host header.
      connect: (options, callback) =>
        pool.connector({ ...options, servername: pool.servername }, (...result) => {
          this.#socket = result[1]
          this.#used = false
          callback(...result)
        }),
      keepAliveTimeout: IDLE_TIMEOUT,
      maxHeaderSize: MAX_HEADER_BYTES,
      // Only the rule's timeouts apply: an event stream may be quiet for hours.
      headersTimeout: 0,
      bodyTimeout: 0,
    }).on('disconnect', () => pool.forget(this))
  }

  send({ method, path, headers, body, upgrade }: BackendRequest, receiver: Receiver): void {
    this.#receiver = receiver
    this.#abort = this.#resume = undefined
    this.#heard = false
    this.#dispatching = true
    // undici's types lack `servername`. It is constant, or undici would reconnect whenever Host changed.
    const servername = this.#pool.servername ?? 'backend'
    // Nothing is pipelined, so there is nothing to block.
    const options = { method, path, headers, body, upgrade, servername, blocking: false }
    this.#client.dispatch(options, this)
    this.#dispatching = false
  }

  resume(): void {
    this.#resume?.()
  }

  cancel(): void {
    this.#receiver = undefined
    this.#abort?.()
    void this.#client.destroy()
  }

  close(): void {
    void this.#client.close()
  }

  onConnect(abort: (error?: Error) => void): void {
    this.#abort = abort
  }

  onResponseStarted(): void {
    this.#heard = true
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void, statusText: string): boolean {
    this.#resume = resume
    if (status >= 200) this.#receiver?.onHead(status, statusText, (this.#head = asText(headers)))
    return true
  }

  onData(chunk: Buffer): boolean {
    return chunk.length === 0 || (this.#receiver?.onChunk(chunk) ?? true)
  }

  onComplete(trailers: readonly (Buffer | string)[] | null): void {
    // A body that has no length ends with its connection, and undici takes a reset for such an end.
    const error = this.#socket?.errored
    if (error && !['content-length', 'transfer-encoding'].some((name) => headerValue(this.#head, name)))
      return this.onError(error)
    const receiver = this.#take()
    if (!receiver) return
    this.#head = NO_HEADERS
    this.#used = true
    this.#pool.release(this)
    receiver.onEnd(trailers?.length ? asText(trailers) : NO_HEADERS)
  }

  onUpgrade(_status: number, headers: readonly (Buffer | string)[] | null, socket: Duplex): void {
    const receiver = this.#take()
    if (receiver) receiver.onTunnel(asText(headers ?? []), socket)
    else socket.destroy()
    this.close()
  }

  onError(error: NodeJS.ErrnoException): void {
    if (this.#dispatching) return process.nextTick(() => this.onError(error))
    const receiver = this.#take()
    if (!receiver) return
    void this.#client.destroy()
    if (!this.#abort && error.code !== 'UND_ERR_INVALID_ARG') return receiver.onFailure(connectFailure(error))
    const reset =
      /^(ECONNRESET|EPIPE|ETIMEDOUT|UND_ERR_SOCKET)$/.test(error.code ?? '') && !error.message.startsWith('bad ')
    const stage = reset && this.#used && !this.#heard ? 'stale' : 'sent'
    receiver.onFailure({ cause: reset ? 'reset' : 'malformed', stage, detail: error.message })
  }

  #take(): Receiver | undefined {
    const receiver = this.#receiver
    this.#receiver = undefined
    return receiver
  }
}

/** Latin-1 maps each byte to one character, so any bytes reach the client as they came. */
function asText(raw: readonly (Buffer | string)[]): string[] {
  return raw.map((item) => (typeof item === 'string' ? item : item.toString('latin1')))
}
