// Rate-limited log lines, for events that a client or a backend can cause without limit.
import type { Logger } from 'pino'
import { members } from '../http/grammar.js'
import { carriesHttp, isProtocol, WEBSOCKET } from '../http/h1/upgrade.js'
import type { DropCause } from '../http/stream.js'
import type { HandshakeFailure } from '../http/tls/terminator.js'
import { fromClient } from './log.js'

/** The minimum time between two lines of one kind, in milliseconds. */
const INTERVAL = 10_000

export class RateLimitedLog {
  readonly #log: Logger
  readonly #kinds = new Map<string, { quietUntil: number; suppressed: number }>()

  constructor(log: Logger) {
    this.#log = log
  }

  handshakeFailed({ cause, detail, client, servername }: HandshakeFailure): void {
    const fields = { cause, client, servername: fromClient(servername), error: detail }
    this.#write('warn', `handshake ${cause}`, fields, 'a TLS handshake failed')
  }

  clientDropped(cause: DropCause, client: string, detail: string | undefined): void {
    this.#write('warn', `drop ${cause}`, { cause, client, error: detail }, 'a client was dropped')
  }

  backendOverloaded(backend: string): void {
    const message =
      'a backend has too many requests in flight, and more get 503; fix the backend, set timeouts, or raise the memory limit, ulimit -n or --max-backend-requests'
    this.#write('error', `overloaded ${backend}`, { backend }, message)
  }

  internalError(error: unknown): void {
    this.#write('error', 'internal', { err: error }, 'a request hit a fault in Corsway; please report it')
  }

  spansLost(error: string): void {
    this.#write('warn', 'spans', { error: fromClient(error) }, 'spans could not be exported; check the OTLP collector')
  }

  upgradeIgnored(offer: string): void {
    // Do not warn about h2c: some clients offer it with every request, and work without it.
    const protocol = members(offer).find(
      (one) => isProtocol(one) && !carriesHttp(one) && one.toLowerCase() !== WEBSOCKET,
    )
    if (protocol === undefined) return
    const message =
      'an Upgrade header was not forwarded to the backend; to tunnel this protocol, name it with --allow-upgrade'
    this.#write('warn', 'upgrade', { protocol: fromClient(protocol) }, message)
  }

  /**
   * `kind` must come from a fixed set or from the configuration, since `#kinds` is never pruned. A line's `suppressed`
   * field counts the lines of its kind that were dropped since the last one.
   */
  #write(level: 'warn' | 'error', kind: string, fields: object, message: string): void {
    const now = performance.now()
    const last = this.#kinds.get(kind)
    if (last && now < last.quietUntil) return void last.suppressed++
    this.#kinds.set(kind, { quietUntil: now + INTERVAL, suppressed: 0 })
    this.#log[level]({ ...fields, suppressed: last?.suppressed || undefined }, message)
  }
}
