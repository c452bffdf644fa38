import type { ServerTls } from '../http/greeting.js'
import type { LocalReply } from '../http/message.js'
import { HttpServer } from '../http/server.js'
import type { Peer, ConnectionHandler, DownstreamStream } from '../http/stream.js'
import type { Binding } from '../routing/table.js'
import { withBodyLimit } from './body-limit.js'
import { type Client, clientOf } from './client.js'
import { Exchange } from './exchange.js'
import { handle } from './handler.js'
import type { ProxyContext } from './context.js'
import { type Address, formatAddress, NOT_OUR_ADDRESS } from '../routing/address.js'

export interface PortContext extends ProxyContext {
  readonly isTrusted: (address: string) => boolean
  readonly sendsProxyHeader: ((address: string) => boolean) | undefined
  readonly allowedUpgrades: readonly string[]
  readonly idleTimeout: number
  readonly tlsSecret: string
}

/** One listening socket, and the listeners that share it. */
export class Port {
  readonly server: HttpServer
  readonly #context: PortContext
  /** Each request reads this once, so a reload takes effect atomically. */
  binding: Binding

  constructor(binding: Binding, context: PortContext) {
    this.binding = binding
    this.#context = context
    const tls: ServerTls = {
      secret: context.tlsSecret,
      // Only a listener with no hostname can serve a client that sends no name.
      identityFor: (servername = '') => this.binding.listeners.get(servername),
      onFailure: (failure) => context.observer.handshakeFailed(failure),
    }
    this.server = new HttpServer({
      upgrades: context.allowedUpgrades,
      stallTimeout: context.stallTimeout,
      idleTimeout: context.idleTimeout,
      accept: (peer) => this.#accept(peer),
      onDropped: (cause, address, detail) => context.observer.clientDropped(cause, address, detail),
      sendsProxyHeader: context.sendsProxyHeader,
      tls: binding.scheme === 'https' ? tls : undefined,
    })
  }

  #accept({ address, peer, servername, validation, certificate }: Peer): ConnectionHandler {
    const trusted = this.#context.isTrusted(address)
    const client: Client = {
      address,
      lastHop: address,
      peer,
      trusted,
      scheme: this.binding.scheme,
      servername,
      validation,
      certificate,
      pinned: undefined,
    }
    return {
      onStream: (stream) => this.#serve(stream, client),
      onLocalReply: (reply) => this.#report(reply, client),
      onDropped: (cause) => this.#context.observer.clientDropped(cause, address),
      onClose: () => client.pinned?.close(),
    }
  }

  #serve(stream: DownstreamStream, connection: Client): void {
    const client = clientOf(connection, stream.request.fields, this.#context.isTrusted)
    const exchange = new Exchange(withBodyLimit(stream, this.#context.maxBodySize), client, this.#context.observer)
    handle(exchange, this.binding, this.#context)
  }

  #report({ status, text }: LocalReply, client: Client): void {
    this.#context.observer.finished({ client, status, began: performance.now(), error: text })
  }
}

const BIND_FAULTS: Record<string, string> = {
  EADDRINUSE: 'is already in use; stop what is using it, or choose another port',
  EACCES: 'needs a privilege that this user lacks; choose a port above 1023, as with --port-map 80=8080',
  EADDRNOTAVAIL: `${NOT_OUR_ADDRESS}; choose one that is, such as 127.0.0.1 or 0.0.0.0`,
}

export function bindFault(address: Address, error: NodeJS.ErrnoException): string {
  return `${formatAddress(address)} ${BIND_FAULTS[error.code ?? ''] ?? `cannot be bound: ${error.message}`}`
}
