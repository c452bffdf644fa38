import { ServerResponse, STATUS_CODES } from 'node:http'
import { Socket } from 'node:net'
import { TLSSocket } from 'node:tls'
import type { ContinueDecision, CorsReason } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import type { HeaderList } from '../cors/headers.js'
import type { RouteRequest } from '../routing/request.js'
import type { Rule } from '../routing/rule.js'
import type { Client, Incoming, Outgoing } from './client.js'
import { atEndOfTurn, type Flushable } from './end-of-turn.js'
import type { FilterStep } from './filters/filter.js'
import { toHttp2Headers } from './http2-headers.js'
import type { Observer, Outcome } from './observer.js'

/** What nginx logs for a client that left before any response. */
const CLIENT_LEFT = 499

const ERROR_HEADERS = ['Content-Type', 'text/plain; charset=utf-8', 'X-Content-Type-Options', 'nosniff']

/** One request and its response. Every response leaves through here, so every response gets its rule's headers. */
export class Exchange implements Outcome, Flushable {
  readonly incoming: Incoming
  readonly outgoing: Outgoing
  readonly client: Client
  readonly observer: Observer
  readonly began = performance.now()
  request: RouteRequest | undefined = undefined
  rule: Rule | undefined = undefined
  corsReason: CorsReason | undefined = undefined
  status = CLIENT_LEFT
  endpoint: string | undefined = undefined
  error: string | undefined = undefined
  cors: Engine | undefined = undefined
  decision: ContinueDecision | undefined = undefined
  editResponse: FilterStep['onResponse'] = undefined

  constructor(incoming: Incoming, outgoing: Outgoing, client: Client, observer: Observer) {
    this.incoming = incoming
    this.outgoing = outgoing
    this.client = client
    this.observer = observer
  }

  /** Calls back, maybe more than once, when the response is over or the client has left. */
  onClose(listener: () => void): void {
    const { outgoing } = this
    if (outgoing instanceof ServerResponse) outgoing.on('close', listener)
    // An HTTP/2 response does not close for a HEAD, and its stream does not while a body waits unread.
    else outgoing.stream.on('close', listener).on('aborted', listener)
  }

  /** The policy first, and then the ResponseHeaderModifier, which has the last word. */
  finalHeaders(headers: string[]): string[] {
    const { cors, decision, editResponse } = this
    const result = cors && decision ? cors.responseHeaders(decision, headers, editResponse) : headers
    return editResponse ? editResponse(result) : result
  }

  sendHead(status: number, statusText: string, headers: string[], contentLength: string | undefined): void {
    const { outgoing } = this
    const list = this.finalHeaders(headers)
    // Last, because Node re-encodes a Content-Disposition that follows it.
    if (contentLength !== undefined) list.push('Content-Length', contentLength)
    if (outgoing instanceof ServerResponse) {
      const usable = statusText === 'OK' || /^[ -~]+$/.test(statusText)
      outgoing.writeHead(status, usable ? statusText : (STATUS_CODES[status] ?? 'Unknown'), list)
    } else {
      // A head that Node refused has left its headers behind.
      for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name)
      outgoing.writeHead(status, toHttp2Headers(list))
    }
    this.status = status
  }

  /** A response with no body. */
  answer(status: number, headers: HeaderList): void {
    this.sendHead(status, '', headers.slice(), status === 204 ? undefined : '0')
    atEndOfTurn(this)
  }

  flush(): void {
    this.outgoing.end()
    this.observer.finished(this)
  }

  /** `text` is for the client. `detail` may name what is behind the gateway, and is only logged. */
  refuse(status: number, text: string, detail = text): void {
    const body = `${status} ${STATUS_CODES[status]}: ${text}\n`
    this.error = detail
    this.sendHead(status, '', ERROR_HEADERS.slice(), String(Buffer.byteLength(body)))
    this.outgoing.end(body)
    this.observer.finished(this)
  }

  /** Ends a response so that the client cannot take it for whole. */
  cut(detail: string): void {
    const { outgoing, incoming } = this
    this.error = detail
    if (outgoing instanceof ServerResponse) {
      const { socket } = outgoing
      // HTTP/1.0 has no chunks: there the end of the connection is the end of the body, and only a reset differs.
      if (socket && incoming.httpVersionMinor === 0) reset(socket)
      else if (socket) socket.destroySoon()
      else outgoing.destroy()
    } else {
      outgoing.destroy(new Error(detail))
    }
    this.observer.finished(this)
  }
}

function reset(socket: Socket): void {
  // Only the TCP socket under a TLS one can be reset, and Node gives no public way to it.
  const tcp: unknown = socket instanceof TLSSocket ? Reflect.get(socket, '_parent') : socket
  if (tcp instanceof Socket && !tcp.destroyed) tcp.resetAndDestroy()
  else socket.destroy()
}
