import { type IncomingMessage, type Server, ServerResponse } from 'node:http'
import type { Http2Server, Http2ServerRequest, Http2ServerResponse, Http2Session } from 'node:http2'
import type { Socket } from 'node:net'
import { Server as TlsServer, TLSSocket } from 'node:tls'
import Fastify, { type FastifyInstance } from 'fastify'
import type { Binding, KeyPair } from '../../routing/table.js'
import type { Balancers } from '../backends/balancer-set.js'
import type { Client } from '../client.js'
import { Exchange } from '../exchange.js'
import { handle } from '../handler.js'
import { KEEP_ALIVE_TIMEOUT, MAX_HEADER_BYTES, MAX_PIPELINED } from '../limits.js'
import type { Observer } from '../observer.js'
import { contextFor, defaultKeyPair } from './certificates.js'
import { HEADERS_TOO_LARGE, NOT_A_FORWARD_PROXY, refusalFor, refuseOnSocket } from './refusals.js'
import { createServers } from './servers.js'

export interface PortContext {
  readonly balancers: Balancers
  readonly observer: Observer
  readonly isTrusted: (address: string) => boolean
}

interface Connection extends Client {
  /** The latest response, by which we know whether the connection is busy. */
  response: ServerResponse | undefined
  queued: number
}

const isBusy = ({ response, queued }: Connection): boolean => queued > 0 || response?.writableFinished === false

/** Left to itself, Node would answer an Expect header, with no CORS header and no log line. */
const REQUEST_EVENTS = ['request', 'checkContinue', 'checkExpectation']

/** Milliseconds between two looks for connections that have gone idle, while closing. */
const SWEEP_INTERVAL = 25

/** Milliseconds that a new connection gets for its first request, while closing. A client would not send that again. */
const FIRST_REQUEST_GRACE = 1000

/**
 * One listening socket. Fastify opens and closes it, but requests go from Node's server straight to the proxy:
 * Fastify's router and body parsers would refuse or change some that a backend accepts.
 */
export class Port {
  readonly #context: PortContext
  readonly #app: FastifyInstance
  readonly #sockets = new Set<Socket>()
  readonly #connections = new Map<Socket, Connection>()
  readonly #sessions = new Map<Http2Session | undefined, Client>()
  #defaultKeyPair: KeyPair | undefined
  #binding: Binding
  #keepAlive = true
  #closingSince = Infinity

  constructor(binding: Binding, context: PortContext) {
    this.#binding = binding
    this.#context = context
    const { http1: server, http2 } = createServers(
      (socket) => this.#track(socket),
      binding.scheme === 'https' ? (name) => contextFor(this.#binding, name) : undefined,
    )
    this.#serveHttp1(server)
    this.#serveHttp2(http2)
    this.#app = Fastify({
      serverFactory: () => server,
      forceCloseConnections: false,
      clientErrorHandler: (error, socket) => this.#onClientError(error, socket),
    })
    this.update(binding)
  }

  get binding(): Binding {
    return this.#binding
  }

  /** The port that is bound, which the system chooses for port 0. */
  get port(): number {
    const address = this.#app.server.address()
    return address && typeof address === 'object' ? address.port : this.#binding.port
  }

  async listen(): Promise<void> {
    // The default backlog of 511 would drop a burst of connections. The system caps this at its own limit.
    await this.#app.listen({ host: this.#binding.host, port: this.#binding.port, backlog: 65535 })
  }

  update(binding: Binding): void {
    this.#binding = binding
    const pair = defaultKeyPair(binding)
    const { server } = this.#app
    if (server instanceof TlsServer && pair !== this.#defaultKeyPair) server.setSecureContext(pair ?? {})
    this.#defaultKeyPair = pair
  }

  /** Asks each client to reconnect after its next response, and so to find another instance. */
  discourage(): void {
    this.#keepAlive = false
  }

  /** Frees the port at once, and resolves when the requests in flight have finished. */
  async close(): Promise<void> {
    this.discourage()
    this.#closingSince = performance.now()
    const { server } = this.#app
    const sweep = setInterval(() => this.#closeIdle(), SWEEP_INTERVAL)
    await new Promise((resolve) => server.close(resolve))
    clearInterval(sweep)
    await this.#app.close()
  }

  destroyConnections(): void {
    for (const socket of this.#sockets) socket.destroy()
  }

  #closeIdle(): void {
    for (const session of this.#sessions.keys()) session?.close()
    const patient = performance.now() < this.#closingSince + FIRST_REQUEST_GRACE
    for (const [socket, connection] of this.#connections) {
      if (!isBusy(connection) && (connection.response || !patient)) socket.destroy()
    }
    for (const socket of patient ? [] : this.#sockets) if (socket.bytesRead === 0) socket.destroy()
  }

  #clientOf(socket: Socket): Client {
    const address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? ''
    const name: unknown = socket instanceof TLSSocket ? Reflect.get(socket, 'servername') : undefined
    const servername = typeof name === 'string' ? name.toLowerCase() : undefined
    return { address, trusted: this.#context.isTrusted(address), scheme: this.#binding.scheme, servername }
  }

  #track(socket: Socket): void {
    const { address, trusted, scheme, servername } = this.#clientOf(socket)
    this.#connections.set(socket, { address, trusted, scheme, servername, response: undefined, queued: 0 })
    socket.on('close', () => this.#connections.delete(socket))
  }

  #serveHttp1(server: Server): void {
    // Node's own would also close a connection whose last bytes are still waiting for a slow reader.
    server.closeIdleConnections = () => this.#closeIdle()
    server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket)
      socket.on('close', () => this.#sockets.delete(socket))
    })

    const serve = (request: IncomingMessage, response: ServerResponse, websocket = false): void => {
      const connection = this.#connections.get(request.socket)
      if (!connection) return void response.destroy()
      if (!response.socket) {
        // Pipelined behind another response. It waits its turn: Node would never tell it that the client had left.
        if (++connection.queued > MAX_PIPELINED) return void request.socket.destroy()
        return void response.once('socket', () => {
          connection.queued--
          process.nextTick(serve, request, response)
        })
      }
      connection.response = response
      if (websocket || !this.#keepAlive) response.shouldKeepAlive = false
      this.#handle(new Exchange(request, response, connection, this.#context.observer), websocket)
    }
    for (const event of REQUEST_EVENTS) server.on(event, serve)
    server.on('connect', (_request, socket) => refuseOnSocket(socket, 501, NOT_A_FORWARD_PROXY))
    server.on('upgrade', (request, _socket, head) => {
      const { socket } = request
      socket.on('error', () => undefined)
      const connection = this.#connections.get(socket)
      if (!connection || isBusy(connection)) return void socket.destroy()
      // Node has let go of this socket, so the response that a refusal needs is wired to it by hand.
      const response = new ServerResponse(request)
      try {
        response.assignSocket(socket)
      } catch {
        // The handshake was pipelined behind a response that still holds the socket.
        return void socket.destroy()
      }
      response.on('finish', () => socket.destroySoon())
      socket.on('drain', () => response.emit('drain'))
      socket.on('end', () => socket.destroySoon())
      if (head.length > 0) socket.unshift(head)
      serve(request, response, true)
    })
  }

  #serveHttp2(server: Http2Server): void {
    server.on('session', (session) => {
      this.#sessions.set(session, this.#clientOf(session.socket))
      session.on('close', () => this.#sessions.delete(session))
      // A graceful close: a quiet stream stays open, and the session ends after it.
      session.setTimeout(KEEP_ALIVE_TIMEOUT, () => session.close())
    })
    const serve = (request: Http2ServerRequest, response: Http2ServerResponse): void => {
      const { session } = request.stream
      const client = this.#sessions.get(session)
      if (!client) return void response.destroy()
      if (!this.#keepAlive) session?.close()
      const exchange = new Exchange(request, response, client, this.#context.observer)
      const size = request.rawHeaders.reduce((sum, item) => sum + item.length, 0)
      if (size > MAX_HEADER_BYTES) exchange.refuse(431, HEADERS_TOO_LARGE)
      else if (request.method === 'CONNECT') exchange.refuse(501, NOT_A_FORWARD_PROXY)
      else this.#handle(exchange, false)
    }
    server.on('connect', serve)
    for (const event of REQUEST_EVENTS) server.on(event, serve)
  }

  #handle(exchange: Exchange, websocket: boolean): void {
    try {
      handle(exchange, this.#binding, this.#context.balancers, websocket)
    } catch (error) {
      this.#context.observer.crashed(error)
      exchange.cut('an internal error')
    }
  }

  #onClientError(error: NodeJS.ErrnoException, socket: Socket): void {
    // What still arrives after a refusal fails to parse too.
    if (socket.writableEnded) return
    const connection = this.#connections.get(socket)
    // An answer now would land in the middle of another.
    if (!connection || isBusy(connection) || !socket.writable || error.code === 'ECONNRESET')
      return void socket.destroy()
    const [status, text] = refusalFor(error)
    refuseOnSocket(socket, status, text)
    if (socket.bytesRead === 0) return
    const nothing = { request: undefined, rule: undefined, corsReason: undefined, endpoint: undefined }
    this.#context.observer.finished({ ...nothing, client: connection, status, began: performance.now(), error: text })
  }
}
