import { ServerResponse } from 'node:http'
import type { Writable } from 'node:stream'
import type { HeaderList } from '../cors/headers.js'
import type { Call } from './backends/transport.js'
import { atEndOfTurn, type Flushable } from './end-of-turn.js'
import type { Exchange } from './exchange.js'
import { responseHead, type ResponseHead } from './headers.js'
import { toHttp2Headers } from './http2-headers.js'

const NOTHING = Buffer.alloc(0)

/** Streams one backend response to the client, no faster than the client reads. */
export class Relay implements Flushable {
  readonly #exchange: Exchange
  readonly #outgoing: Writable
  readonly #call: Call
  #remaining: number
  /** The chunk that completes the body, which goes out with the end in one write. */
  #last: Buffer | undefined = undefined
  #state: 'head' | 'body' | 'ended' | 'abandoned' = 'head'
  #queued = true
  #listening = false

  constructor(exchange: Exchange, call: Call, status: number, statusText: string, head: ResponseHead) {
    this.#exchange = exchange
    this.#outgoing = exchange.outgoing
    this.#call = call
    this.#remaining = head.contentLength === undefined ? Infinity : Number(head.contentLength)
    exchange.sendHead(status, statusText, head.headers, head.contentLength)
    atEndOfTurn(this)
  }

  write(chunk: Buffer): boolean {
    this.#remaining -= chunk.length
    if (this.#remaining === 0) {
      this.#last = chunk
      return true
    }
    this.#state = 'body'
    if (this.#outgoing.write(chunk)) return true
    // Once the response has ended, the call's connection may be serving another request.
    if (!this.#listening) this.#outgoing.on('drain', () => this.#state === 'body' && this.#call.resume())
    this.#listening = true
    return false
  }

  end(trailers: HeaderList): void {
    const fields = trailers.length > 0 ? responseHead(trailers) : undefined
    if (fields) this.#exchange.outgoing.addTrailers(toHttp2Headers(fields.headers))
    this.#state = 'ended'
    if (!this.#queued) atEndOfTurn(this)
  }

  flush(): void {
    this.#queued = false
    if (this.#state === 'ended') this.#outgoing.end(this.#last)
    // HTTP/1.1 holds a head back for the first chunk, and an event stream may have none for a long time. Not
    // flushHeaders(), which would write Latin-1 values as UTF-8.
    else if (this.#state === 'head' && this.#outgoing instanceof ServerResponse) this.#outgoing.write(NOTHING)
  }

  abandon(): void {
    if (this.#state !== 'ended') this.#state = 'abandoned'
  }
}
