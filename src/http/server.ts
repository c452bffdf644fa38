import { once } from 'node:events'
import { createServer, type Socket } from 'node:net'
import { type FaultDomain, isolated, isolateEvents, runIsolated, socketDomain } from './io/fault-isolation.js'
import { countSocket } from '../runtime/descriptors.js'
import { loadShedding } from './io/load-shedding.js'
import { resetSocket } from './io/reset.js'
import { scheduler } from './io/scheduler.js'
import { type Greeted, type Greeter, greetPlain, type ServerTls, takeProxyHeader, tlsGreeter } from './greeting.js'
import { Http1DownstreamConnection } from './h1/downstream-connection.js'
import { keepAliveLines } from './h1/writer.js'
import { Http2DownstreamConnection } from './h2/downstream-connection.js'
import { TCP_KEEP_ALIVE } from './limits.js'
import { idleEviction } from './idle-eviction.js'
import { addressOf } from './ip-address.js'
import type { Peer, ConnectionHandler, DownstreamConnection, DownstreamSettings, DropCause } from './stream.js'

export interface HttpServerOptions {
  readonly upgrades: DownstreamSettings['upgrades']
  readonly stallTimeout: DownstreamSettings['stallTimeout']
  readonly idleTimeout: DownstreamSettings['idleTimeout']
  readonly accept: (peer: Peer) => ConnectionHandler
  /** Called when a connection has been closed before it was accepted, or by load shedding. */
  readonly onDropped: (cause: DropCause, address: string, detail?: string) => void
  /** Whether connections from this address begin with a PROXY header. Undefined if none do. */
  readonly sendsProxyHeader: ((address: string) => boolean) | undefined
  readonly tls: ServerTls | undefined
}

/** The default backlog of 511 would drop a burst of connections. The system caps this at its own limit. */
const BACKLOG = 65535

/** While the server is closing, idle connections are looked for at this interval, in milliseconds. */
const SWEEP_INTERVAL = 25

/**
 * While the server is closing, a new connection gets this many milliseconds for its first request, which a client would
 * not retry.
 */
const FIRST_REQUEST_GRACE = 1000

/** A connection that is opened during a drain gets its GOAWAY after at most this many milliseconds. */
const MAX_DRAIN_DELAY = 5000

/** One listening socket, which speaks HTTP/1.1 and HTTP/2, with TLS or without. */
export class HttpServer implements DownstreamSettings {
  readonly upgrades: DownstreamSettings['upgrades']
  readonly stallTimeout: DownstreamSettings['stallTimeout']
  readonly idleTimeout: DownstreamSettings['idleTimeout']
  readonly keepAliveLines: DownstreamSettings['keepAliveLines']
  readonly #accept: HttpServerOptions['accept']
  readonly #onDropped: HttpServerOptions['onDropped']
  readonly #sendsProxyHeader: HttpServerOptions['sendsProxyHeader']
  readonly #greeter: Greeter
  readonly #server = createServer({
    allowHalfOpen: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: TCP_KEEP_ALIVE,
  })
  /** Each socket, with its connection once its protocol is known. */
  readonly #sockets = new Map<Socket, DownstreamConnection | undefined>()
  #closesAt = Infinity
  keepAlive = true

  constructor({ upgrades, stallTimeout, idleTimeout, accept, onDropped, sendsProxyHeader, tls }: HttpServerOptions) {
    this.upgrades = upgrades
    this.stallTimeout = stallTimeout
    this.idleTimeout = idleTimeout
    this.keepAliveLines = keepAliveLines(idleTimeout)
    this.#accept = accept
    this.#onDropped = onDropped
    this.#sendsProxyHeader = sendsProxyHeader
    this.#greeter = tls ? tlsGreeter(tls) : greetPlain
    this.#server.on('connection', (socket) => {
      const domain = this.#domainOf(socket)
      isolateEvents(domain, socket)
      runIsolated(domain, () => this.#onConnection(socket))
    })
  }

  /** The port that is bound, which the system chooses for port 0. */
  get port(): number | undefined {
    const address = this.#server.address()
    return address && typeof address === 'object' ? address.port : undefined
  }

  async listen(host: string, port: number): Promise<void> {
    await once(this.#server.listen({ host, port, backlog: BACKLOG }), 'listening')
    idleEviction.ports.add(this.#sockets)
    // A later error means only that one connection could not be accepted.
    this.#server.on('error', () => undefined)
  }

  /** Goes on serving, but asks each client to reconnect, and so to find another instance. It will close in `delay` milliseconds. */
  drain(delay: number): void {
    this.keepAlive = false
    this.#closesAt = performance.now() + delay
    for (const connection of this.#sockets.values()) if (connection) runIsolated(connection, () => connection.drain(0))
  }

  /** Frees the port at once, and resolves when the requests in flight have finished. */
  async close(): Promise<void> {
    this.drain(0)
    idleEviction.ports.delete(this.#sockets)
    const began = performance.now()
    const sweep = setInterval(() => {
      const spareNew = performance.now() < began + FIRST_REQUEST_GRACE
      for (const [socket, connection] of this.#sockets) {
        if (connection) runIsolated(connection, () => connection.closeIfIdle(spareNew))
        else if (!spareNew) socket.destroy()
      }
    }, SWEEP_INTERVAL)
    await new Promise((resolve) => this.#server.close(resolve))
    clearInterval(sweep)
  }

  destroyConnections(): void {
    for (const [socket, connection] of this.#sockets) {
      connection?.abort()
      socket.destroy()
    }
  }

  /** Until the protocol is known, there is only the socket to end. */
  #domainOf(tcp: Socket): FaultDomain {
    return { crash: () => (this.#sockets.get(tcp) ?? socketDomain(tcp)).crash() }
  }

  #onConnection(socket: Socket): void {
    scheduler.onAccept()
    const peer = addressOf(socket)
    const shortage = idleEviction.admit()
    if (shortage) {
      this.#onDropped(shortage, peer)
      return void socket.destroy()
    }
    // A peer that has already reset the connection has no address, so we cannot tell whether it owes a header.
    if (this.#sendsProxyHeader && peer === '') return void socket.destroy()
    countSocket(socket)
    this.#sockets.set(socket, undefined)
    socket.on('close', () => this.#sockets.delete(socket)).on('error', () => undefined)
    if (!this.#sendsProxyHeader?.(peer)) return this.#greet(socket, peer, peer)
    takeProxyHeader(
      socket,
      (source) => this.#greet(socket, source ?? peer, peer),
      (cause, detail) => this.#onDropped(cause, peer, detail),
    )
  }

  #greet(tcp: Socket, address: string, peer: string): void {
    const domain = this.#domainOf(tcp)
    const onGreeted = (greeted: Greeted): void => {
      if (greeted.socket !== tcp) isolateEvents(domain, greeted.socket)
      this.#serve(tcp, address, peer, greeted)
    }
    this.#greeter(tcp, address, isolated(domain, onGreeted))
  }

  #serve(tcp: Socket, address: string, peer: string, { socket, http2, ...handshake }: Greeted): void {
    if (!this.#sockets.has(tcp)) return void socket.destroy()
    const handler = this.#accept({ address, peer, ...handshake })
    const connection: DownstreamConnection = http2
      ? new Http2DownstreamConnection(socket, handler, this)
      : new Http1DownstreamConnection(socket, tcp, handler, this)
    this.#sockets.set(tcp, connection)
    const shed = (): void => {
      resetSocket(socket, tcp)
      this.#onDropped('no-memory', address, 'the gateway was near its memory limit, and this connection held the most')
    }
    loadShedding.add(tcp, {
      upstream: false,
      buffered: () => connection.buffered ?? 0,
      shed: isolated(connection, shed),
    })
    // A client that connects during the drain would only come back if it were sent away at once.
    if (!this.keepAlive) connection.drain(Math.min((this.#closesAt - performance.now()) / 2, MAX_DRAIN_DELAY))
  }
}
