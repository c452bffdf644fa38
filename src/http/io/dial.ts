import { connect, type Socket } from 'node:net'
import { connect as connectTls, type ConnectionOptions } from 'node:tls'
import { type FaultDomain, isolated, isolateEvents } from './fault-isolation.js'
import { countSocket } from '../../runtime/descriptors.js'
import { loadShedding } from './load-shedding.js'
import { resetSocket } from './reset.js'
import { SHARED_BUFFER } from './shared-buffer.js'
import { CONNECT_TIMEOUT, TCP_KEEP_ALIVE } from '../limits.js'
import { type Failure, SHED } from '../stream.js'

export interface DialEvents extends FaultDomain {
  /** The bytes of HTTP/2 response bodies that wait in the process. */
  readonly buffered?: number
  onConnected(): void
  onUnreachable(failure: Failure): void
  /** Resets the connection, and fails every request on it. */
  abort(failure: Failure): void
}

export interface Dialed {
  readonly socket: Socket
  reset(this: void): void
}

/** Opens connections to one backend address. */
export class Dialer {
  /** The host and port, as written in a Host header. */
  readonly authority: string
  readonly secure: boolean
  readonly #host: string
  readonly #port: number
  readonly #tls: ConnectionOptions | undefined
  /** The TLS session to resume. Node provides one only after the certificate has been verified. */
  #session: Buffer | undefined

  constructor(host: string, port: number, tls: ConnectionOptions | undefined) {
    this.authority = `${host.includes(':') ? `[${host}]` : host}:${port}`
    this.secure = tls !== undefined
    this.#host = host
    this.#port = port
    this.#tls = tls
  }

  /** `onBytes` gets all that the socket reads. Without TLS, it reads into the shared buffer. */
  dial(protocol: 'http/1.1' | 'h2', events: DialEvents, onBytes?: (borrowed: Buffer) => void): Dialed {
    const onData = isolated(events, (bytes: Buffer): void => {
      loadShedding.onReceived(bytes.length)
      onBytes?.(bytes)
    })
    const callback = (length: number): boolean => {
      onData(SHARED_BUFFER.subarray(0, length))
      return true
    }
    const options = { host: this.#host, port: this.#port, allowHalfOpen: onBytes !== undefined }
    // TLS gets a TCP socket of ours, because only that can be reset. Node then ignores `onread`.
    const tcp = connect(onBytes && !this.#tls ? { ...options, onread: { buffer: SHARED_BUFFER, callback } } : options)
    const tls = this.#tls && { ...this.#tls, ...options, ALPNProtocols: [protocol], session: this.#session }
    const socket = tls ? connectTls({ ...tls, socket: tcp }) : tcp
    isolateEvents(events, socket)
    if (tls && onBytes) socket.on('data', onData)
    countSocket(socket)
    loadShedding.add(tcp, {
      upstream: true,
      buffered: () => events.buffered ?? 0,
      shed: isolated(events, () => events.abort(SHED)),
    })
    const late = (): void => void socket.destroy(Object.assign(new Error('the connection timed out'), TIMED_OUT))
    const timer = setTimeout(late, CONNECT_TIMEOUT)
    const onError = (error: NodeJS.ErrnoException): void => {
      this.#session = undefined
      events.onUnreachable(connectFailure(error))
    }
    socket.on('error', onError).once('close', () => clearTimeout(timer))
    if (this.#tls) socket.on('session', (session: Buffer) => (this.#session = session))
    socket.once(this.#tls ? 'secureConnect' : 'connect', () => {
      clearTimeout(timer)
      socket.off('error', onError).setNoDelay().setKeepAlive(true, TCP_KEEP_ALIVE)
      events.onConnected()
    })
    return { socket, reset: () => resetSocket(socket, tcp) }
  }
}

const TIMED_OUT = { code: 'ETIMEDOUT' }

function connectFailure({ code = '', message }: NodeJS.ErrnoException): Failure {
  // A system error has a code such as ECONNREFUSED. OpenSSL's codes have underscores.
  let cause: Failure['cause'] = /^(E[A-Z]+)?$/.test(code) && code !== 'EPROTO' ? 'connect' : 'tls'
  if (code === TIMED_OUT.code) cause = 'connect-timeout'
  return { cause, stage: 'unsent', detail: message || code, code }
}
