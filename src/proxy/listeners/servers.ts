// Node's servers, set up to pass on whatever they can parse.
import { createServer, IncomingMessage, type Server, type ServerOptions } from 'node:http'
import { createServer as createHttp2Server, type Http2Server } from 'node:http2'
import { createServer as createHttpsServer, type Server as HttpsServer } from 'node:https'
import type { Socket } from 'node:net'
import { type SecureContext, TLSSocket } from 'node:tls'
import { HEADERS_TIMEOUT, KEEP_ALIVE_TIMEOUT, MAX_HEADER_BYTES, MAX_HTTP2_HEADERS } from '../limits.js'
import { hasBody } from '../request-body.js'

/** Twice the least that RFC 9113 recommends. It bounds the work that one connection can ask for. */
const MAX_HTTP2_STREAMS = 200

/**
 * Node hands over the raw socket for any Upgrade header, and then parses no body. Only a WebSocket is tunnelled, so any
 * other request, such as an offer of h2c, is made to look ordinary. A tunnel to h2c would let a client past every rule.
 */
class Incoming extends IncomingMessage {
  declare offered: boolean

  get upgrade(): boolean {
    if (!this.offered || this.method === 'CONNECT') return this.offered
    return this.method === 'GET' && this.headers.upgrade?.toLowerCase() === 'websocket' && !hasBody(this)
  }

  set upgrade(offered: boolean) {
    this.offered = offered
  }
}

const HTTP1_OPTIONS: ServerOptions = {
  IncomingMessage: Incoming,
  maxHeaderSize: MAX_HEADER_BYTES,
  keepAliveTimeout: KEEP_ALIVE_TIMEOUT,
  connectionsCheckingInterval: 1000,
}

/** How a client that knows in advance that we speak HTTP/2 begins. No HTTP/1.1 method does. */
const HTTP2_PREFACE = 'PRI '

export interface Servers {
  /** It listens, and hands the connections that speak HTTP/2 to the other, which does not. */
  readonly http1: Server | HttpsServer
  readonly http2: Http2Server
}

/** With `contextFor`, they speak TLS. `onHttp1` hears of each connection that stays with HTTP/1.1. */
export function createServers(
  onHttp1: (socket: Socket) => void,
  contextFor?: (servername: string) => SecureContext | undefined,
): Servers {
  const http1 = contextFor
    ? createHttpsServer({
        ...HTTP1_OPTIONS,
        ALPNProtocols: ['h2', 'http/1.1'],
        handshakeTimeout: HEADERS_TIMEOUT,
        SNICallback(servername, choose) {
          const context = contextFor(servername.toLowerCase())
          choose(context ? null : new Error('no certificate for this name'), context)
        },
      })
    : createServer(HTTP1_OPTIONS)
  http1.headersTimeout = HEADERS_TIMEOUT
  // An upload takes as long as the rule lets it.
  http1.requestTimeout = 0
  // Node would drop the headers past a count, and say nothing. Their size is limit enough.
  http1.maxHeadersCount = 0

  const http2 = createHttp2Server({
    maxHeaderListPairs: MAX_HTTP2_HEADERS,
    maxSendHeaderBlockLength: 2 * MAX_HEADER_BYTES,
    // In megabytes: room for every stream to have a full buffer.
    maxSessionMemory: 64,
    // Node resets a stream above this, so it stands above our limit, which is answered with a 431.
    settings: { maxConcurrentStreams: MAX_HTTP2_STREAMS, maxHeaderListSize: 2 * MAX_HEADER_BYTES },
  })

  const event = contextFor ? 'secureConnection' : 'connection'
  const ownListeners = http1.listeners(event)
  const handOver = (socket: Socket, isHttp2: boolean): void => {
    if (isHttp2) return void http2.emit('connection', Object.assign(socket, { allowHalfOpen: false }))
    onHttp1(socket)
    for (const listener of ownListeners) listener.call(http1, socket)
    socket.resume()
  }
  http1.removeAllListeners(event).on(event, (socket: Socket) => {
    if (socket instanceof TLSSocket) handOver(socket, socket.alpnProtocol === 'h2')
    else peek(socket, handOver)
  })
  return { http1, http2 }
}

/** Reads just enough to tell the protocol, and puts it back. */
function peek(socket: Socket, decided: (socket: Socket, isHttp2: boolean) => void): void {
  const drop = (): void => void socket.destroy()
  const timer = setTimeout(drop, HEADERS_TIMEOUT).unref()
  let seen: Buffer | undefined
  const onData = (chunk: Buffer): void => {
    seen = seen ? Buffer.concat([seen, chunk]) : chunk
    const start = seen.toString('latin1', 0, HTTP2_PREFACE.length)
    if (start !== HTTP2_PREFACE && HTTP2_PREFACE.startsWith(start)) return
    clearTimeout(timer)
    socket.off('data', onData).off('end', drop).off('error', drop).pause().unshift(seen)
    decided(socket, start === HTTP2_PREFACE)
  }
  socket.on('data', onData).on('end', drop).on('error', drop)
}
