import { hash, hkdfSync } from 'node:crypto'
import type { Socket } from 'node:net'
import { createServer, type SecureContext, type Server, type TLSSocket } from 'node:tls'
import { runIsolated, socketDomain } from '../io/fault-isolation.js'
import { HEAD_TIMEOUT } from '../limits.js'
import { certificateOf, certificatesFor, type ClientValidation, type KeyPair } from './certificates.js'

/** Why a handshake failed. It labels a metric, so it must stay a fixed set. */
export type HandshakeCause =
  | 'not-tls'
  | 'no-sni'
  | 'unknown-name'
  | 'version'
  | 'cipher'
  | 'alpn'
  | 'certificate-refused'
  | 'client-certificate'
  | 'timeout'
  | 'closed'
  | 'other'

export interface HandshakeFailure {
  readonly cause: HandshakeCause
  readonly detail: string
  readonly client: string | undefined
  readonly servername: string | undefined
}

/** The certificates that may serve a name. */
export interface TlsIdentity {
  readonly certificates: readonly KeyPair[]
  readonly clientValidation: ClientValidation | undefined
}

export interface HandshakeEvents {
  onSecure(socket: TLSSocket): void
  onFailure(this: void, cause: HandshakeCause, detail: string): void
}

const CAUSES: readonly (readonly [RegExp, HandshakeCause])[] = [
  [/HANDSHAKE_TIMEOUT/, 'timeout'],
  [/UNSUPPORTED_PROTOCOL|VERSION/, 'version'],
  [/NO_SHARED|NO_SUITABLE/, 'cipher'],
  [/NO_APPLICATION_PROTOCOL/, 'alpn'],
  [/PEER_DID_NOT_RETURN_A_CERTIFICATE/, 'client-certificate'],
  [/ALERT.*(CERTIFICATE|UNKNOWN_CA)/, 'certificate-refused'],
  [/^(ECONNRESET|EPIPE)$|EOF/, 'closed'],
]

/** Identifies a connection. A TLS socket does not expose its TCP socket, but the two have the same addresses. */
const endsOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`

/**
 * Makes every authority in the server's `ca` a trust anchor, as Gateway API requires, and not only a self-signed one.
 * `tls.Server` in Node 20 to 24 does not pass the `allowPartialTrustChain` option on to its context, so this calls the
 * method behind that option. If the method is missing, clients of an intermediate authority are refused.
 */
function allowPartialTrustChain(server: Server): void {
  // Node's types have neither the field nor the method.
  const { _sharedCreds: shared } = server as { _sharedCreds?: SecureContext }
  const context = shared?.context as { setAllowPartialTrustChain?: () => void } | undefined
  context?.setAllowPartialTrustChain?.()
}

/** Runs the handshakes of one port. */
export class TlsTerminator {
  readonly #secret: string
  /**
   * TLS servers that never listen, one for each choice of certificates. They are keyed weakly by the first certificate.
   */
  readonly #servers = new WeakMap<KeyPair, Map<string, Server>>()
  readonly #pending = new Map<string, HandshakeEvents>()
  readonly #onUnattributed: HandshakeEvents['onFailure']

  /**
   * Processes with the same `secret` can resume each other's sessions. `onUnattributed` is called for a failure that
   * Node reports after it has forgotten the client's address.
   */
  constructor(secret: string, onUnattributed: HandshakeEvents['onFailure']) {
    this.#secret = secret
    this.#onUnattributed = onUnattributed
  }

  /** The client's hello must have been put back in the socket. */
  begin(tcp: Socket, identity: TlsIdentity, servername: string | undefined, events: HandshakeEvents): void {
    const ends = endsOf(tcp)
    this.#pending.set(ends, events)
    tcp.once('close', () => this.#pending.get(ends) === events && this.#pending.delete(ends))
    // Otherwise we would keep waiting for a client that leaves during the handshake.
    tcp.allowHalfOpen = false
    this.#serverFor(certificatesFor(identity.certificates, servername), identity.clientValidation).emit(
      'connection',
      tcp,
    )
  }

  #serverFor(pairs: readonly KeyPair[], validation: ClientValidation | undefined): Server {
    const fingerprints = pairs.map((pair) => certificateOf(pair).fingerprint256)
    const key = hash('sha256', JSON.stringify([fingerprints, validation]))
    // Only an identity that has a certificate is served.
    const first = pairs[0] as KeyPair
    const choices = this.#servers.get(first) ?? new Map<string, Server>()
    const server = choices.get(key) ?? this.#create(pairs, validation, key)
    this.#servers.set(first, choices.set(key, server))
    return server
  }

  #create(pairs: readonly KeyPair[], validation: ClientValidation | undefined, key: string): Server {
    const server = createServer({
      cert: pairs.map(({ cert }) => cert),
      key: pairs.map(({ key }) => key),
      ...(validation && { ca: validation.authorities, requestCert: true, rejectUnauthorized: validation.required }),
      ALPNProtocols: ['h2', 'http/1.1', 'http/1.0'],
      handshakeTimeout: HEAD_TIMEOUT,
      sessionIdContext: 'corsway',
      // The keys depend on the certificates and on the client check, so a session cannot be resumed under different
      // ones.
      ticketKeys: Buffer.from(hkdfSync('sha256', this.#secret, key, 'tickets', 48)),
    })
    if (validation) allowPartialTrustChain(server)
    const onSecure = (socket: TLSSocket): void => {
      // A signature that does not verify stays in OpenSSL's error queue, and would fail the next read. This clears it.
      if (validation && !socket.authorized) socket.getPeerCertificate()
      const events = this.#take(socket)
      if (events) events.onSecure(socket)
      else socket.destroy()
    }
    const onError = ({ code = '', message }: NodeJS.ErrnoException, socket: TLSSocket): void => {
      // When Node rejects a client certificate, it reports only that the connection closed.
      const untrusted = validation?.required ? socket.authorizationError : undefined
      const cause = untrusted ? 'client-certificate' : (CAUSES.find(([pattern]) => pattern.test(code))?.[1] ?? 'other')
      const onFailure = this.#take(socket)?.onFailure ?? this.#onUnattributed
      onFailure(cause, String(untrusted ?? (code || message)))
      socket.destroy()
    }
    return server
      .on('secureConnection', (socket) => runIsolated(socketDomain(socket), () => onSecure(socket)))
      .on('tlsClientError', (error, socket) => runIsolated(socketDomain(socket), () => onError(error, socket)))
  }

  #take(socket: TLSSocket): HandshakeEvents | undefined {
    const ends = endsOf(socket)
    const events = this.#pending.get(ends)
    this.#pending.delete(ends)
    return events
  }
}
