// Node's servers, set up to pass on whatever they can parse.
import { createServer, IncomingMessage, type Server, type ServerOptions } from 'node:http'
import { createServer as createHttp2Server, type Http2Server } from 'node:http2'
import { createServer as createHttpsServer } from 'node:https'
import type { SecureContext, TLSSocket } from 'node:tls'
import { HEADERS_TIMEOUT, KEEP_ALIVE_TIMEOUT, MAX_HEADER_BYTES } from '../limits.js'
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

function unlimited<S extends Server>(server: S): S {
  server.headersTimeout = HEADERS_TIMEOUT
  // An upload takes as long as the rule lets it.
  server.requestTimeout = 0
  // Node would drop the headers past a count, and say nothing. Their size is limit enough.
  server.maxHeadersCount = 0
  return server
}

export function createPlainServer(): Server {
  return unlimited(createServer(HTTP1_OPTIONS))
}

/** An HTTP/1.1 server, which hands the connections that chose HTTP/2 to a second server that does not listen. */
export function createTlsServers(contextFor: (servername: string) => SecureContext | undefined): {
  http1: ReturnType<typeof createHttpsServer>
  http2: Http2Server
} {
  const http1 = createHttpsServer({
    ...HTTP1_OPTIONS,
    ALPNProtocols: ['h2', 'http/1.1'],
    handshakeTimeout: HEADERS_TIMEOUT,
    SNICallback(servername, choose) {
      const context = contextFor(servername.toLowerCase())
      choose(context ? null : new Error('no certificate for this name'), context)
    },
  })
  const http2 = createHttp2Server({
    maxHeaderListPairs: MAX_HEADER_BYTES / 32,
    maxSendHeaderBlockLength: 2 * MAX_HEADER_BYTES,
    // In megabytes: room for every stream to have a full buffer.
    maxSessionMemory: 64,
    // Node resets a stream above this, so it stands above our limit, which is answered with a 431.
    settings: { maxConcurrentStreams: MAX_HTTP2_STREAMS, maxHeaderListSize: 2 * MAX_HEADER_BYTES },
  })
  const serveHttp1 = http1.listeners('secureConnection')
  http1.removeAllListeners('secureConnection').on('secureConnection', (socket: TLSSocket) => {
    if (socket.alpnProtocol === 'h2') http2.emit('connection', socket)
    else for (const listener of serveHttp1) listener.call(http1, socket)
  })
  return { http1: unlimited(http1), http2 }
}
