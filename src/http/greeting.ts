// What happens on a new connection before its first request: the PROXY header, the TLS handshake, and the choice of the
// HTTP version.
import type { Socket } from 'node:net'
import type { TLSSocket } from 'node:tls'
import { peek } from './io/peek.js'
import { HEAD_TIMEOUT } from './limits.js'
import { readProxyHeader } from './proxy-protocol.js'
import type { DropCause, Handshake } from './stream.js'
import { readHello } from './tls/client-hello.js'
import { type HandshakeCause, type HandshakeFailure, type TlsIdentity, TlsTerminator } from './tls/terminator.js'

export interface ServerTls {
  /** Processes with the same secret can resume each other's TLS sessions. */
  readonly secret: string
  identityFor(servername: string | undefined): TlsIdentity | undefined
  onFailure(failure: HandshakeFailure): void
}

/** A connection that is ready for HTTP. */
export interface Greeted extends Handshake {
  /** The TCP socket itself, or the TLS socket over it. */
  readonly socket: Socket
  readonly http2: boolean
}

/** `client` is the address to log if the greeting fails. The connection is then closed, and `onGreeted` is not called. */
export type Greeter = (tcp: Socket, client: string, onGreeted: (greeted: Greeted) => void) => void

/** The first bytes of HTTP/2 with prior knowledge. All of them are needed, since `PRI` alone could be a method. */
const HTTP2_PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'

/** A fatal `unrecognized_name` TLS alert (RFC 6066, 3), which lets a client show a useful error. */
const UNRECOGNIZED_NAME = Buffer.from([21, 3, 3, 0, 2, 2, 112])

/** Takes the PROXY header off the connection and reports its source, or closes the connection. */
export function takeProxyHeader(
  tcp: Socket,
  onSource: (source: string | undefined) => void,
  onDropped: (cause: DropCause, detail: string) => void,
): void {
  const decide = (bytes: Buffer): number | (() => void) => {
    const header = readProxyHeader(bytes)
    if (header.kind === 'incomplete') return header.needed
    return () => {
      if (header.kind === 'complete') {
        tcp.read(header.length)
        onSource(header.source)
      } else {
        onDropped(`proxy-header-${header.kind}`, header.detail)
        tcp.destroy()
      }
    }
  }
  peek(tcp, decide, (cause, silent) => {
    if (cause === 'timeout') onDropped('proxy-header-slow', `no whole PROXY header came in ${HEAD_TIMEOUT / 1000} s`)
    // A TCP health check connects and leaves, and is not reported.
    else if (!silent) onDropped('proxy-header-malformed', 'the connection closed inside its PROXY header')
  })
}

export const greetPlain: Greeter = (socket, _client, onGreeted) => {
  peek(socket, (bytes) => {
    const start = bytes.toString('latin1', 0, HTTP2_PREFACE.length)
    if (start !== HTTP2_PREFACE && HTTP2_PREFACE.startsWith(start)) return bytes.length + 1
    return () =>
      onGreeted({
        socket,
        http2: start === HTTP2_PREFACE,
        servername: undefined,
        validation: undefined,
        certificate: undefined,
      })
  })
}

export function tlsGreeter(tls: ServerTls): Greeter {
  const terminator = new TlsTerminator(tls.secret, (cause, detail) =>
    tls.onFailure({ cause, detail, client: undefined, servername: undefined }),
  )
  return (tcp, client, onGreeted) => {
    let servername: string | undefined
    const onFailure = (cause: HandshakeCause, detail: string): void =>
      tls.onFailure({ cause, detail, client, servername })
    const rejectHandshake = (cause: HandshakeCause, detail: string): void => {
      onFailure(cause, detail)
      if (cause !== 'not-tls') tcp.write(UNRECOGNIZED_NAME)
      tcp.destroySoon()
    }
    const shakeHands = (): void => {
      const identity = tls.identityFor(servername)
      if (identity?.certificates.length) {
        const validation = identity.clientValidation
        const onSecure = (socket: TLSSocket): void =>
          onGreeted({
            socket,
            http2: socket.alpnProtocol === 'h2',
            servername,
            validation,
            certificate: validation && verifiedCertificate(socket),
          })
        terminator.begin(tcp, identity, servername, { onSecure, onFailure })
      } else if (servername === undefined) {
        rejectHandshake('no-sni', 'the client sent no server name; call it by name, or add a listener with no hostname')
      } else {
        rejectHandshake('unknown-name', 'no listener with a certificate has this name; add one')
      }
    }
    const decide = (bytes: Buffer): number | (() => void) => {
      const hello = readHello(bytes)
      if (hello.kind === 'incomplete') return hello.needed
      if (hello.kind === 'not-tls')
        return () => rejectHandshake('not-tls', 'the client did not speak TLS; use https://')
      servername = hello.servername
      return shakeHands
    }
    peek(tcp, decide, (cause, silent) => {
      // A connection that sends nothing is usually a load balancer's health check, and is not reported.
      if (!silent) onFailure(cause, 'the client sent only part of its hello')
    })
  }
}

/** `authorized` alone is not enough: Node can set it for a resumed TLS 1.3 session that never had a certificate. */
function verifiedCertificate(socket: TLSSocket): string | undefined {
  return socket.authorized ? socket.getPeerX509Certificate()?.raw.toString('base64') : undefined
}
