import { Readable } from 'node:stream'
import type { Incoming, Outgoing } from './client.js'
import { MAX_MIRROR_BUFFER, MAX_REPLAY_BYTES } from './limits.js'

export function hasBody(incoming: Incoming): boolean {
  if ('stream' in incoming) return !incoming.stream.endAfterHeaders
  const { 'content-length': length, 'transfer-encoding': encoding } = incoming.headers
  return encoding !== undefined || (length !== undefined && Number(length) > 0)
}

/** A client's body, read at the pace of one attempt at a time, and copied to mirrors that never set the pace. */
export class RequestBody {
  readonly #incoming: Incoming
  readonly #outgoing: Outgoing
  readonly #copies: Readable[] = []
  /** All that has been read, for as long as it may be sent again. */
  #kept: Buffer[] | undefined
  #size = 0
  #reader: Readable | undefined
  #state: 'unread' | 'reading' | 'ended' = 'unread'
  #draining = false

  constructor(incoming: Incoming, outgoing: Outgoing, keep: boolean) {
    this.#incoming = incoming
    this.#outgoing = outgoing
    this.#kept = keep && !(Number(incoming.headers['content-length']) > MAX_REPLAY_BYTES) ? [] : undefined
  }

  get replayable(): boolean {
    return this.#state === 'unread' || this.#kept !== undefined
  }

  /** The whole body, for a new attempt. Nothing is read from the client until this is read. */
  open(): Readable {
    this.hold()
    const reader: Readable = new Readable({
      read: () => {
        if (this.#reader === reader) this.#read()
      },
    })
    for (const chunk of this.#kept ?? []) reader.push(chunk)
    if (this.#state === 'ended') reader.push(null)
    // The attempt reports its own failure.
    return (this.#reader = reader.on('error', () => undefined))
  }

  /** Stops reading, between two attempts. */
  hold(): void {
    this.#reader = undefined
    if (this.#state === 'reading') this.#incoming.pause()
  }

  /** A stream that gets all of the body, or is destroyed if it falls behind or the client leaves. */
  copy(): Readable {
    const copy = new Readable({ read: () => undefined })
    this.#copies.push(copy)
    return copy
  }

  /** No attempt wants the rest. It is read all the same, so that the connection can serve another request. */
  drain(): void {
    this.#reader = this.#kept = undefined
    this.#draining = true
    if (this.#state === 'unread' && this.#incoming.headers.expect !== undefined) this.#abandonCopies()
    else this.#read()
  }

  #read(): void {
    const incoming = this.#incoming
    if (this.#state === 'unread') {
      this.#state = 'reading'
      if (incoming.destroyed) return this.#abandonCopies()
      const expects = incoming.headers.expect !== undefined && incoming.httpVersion !== '1.0'
      if (expects && !this.#outgoing.headersSent) this.#outgoing.writeContinue()
      incoming.on('data', (chunk: Buffer) => this.#pass(chunk))
      incoming.on('end', () => this.#end())
      incoming.on('close', () => this.#state !== 'ended' && this.#abandonCopies())
    }
    incoming.resume()
  }

  #pass(chunk: Buffer): void {
    this.#size += chunk.length
    if (this.#size > MAX_REPLAY_BYTES) this.#kept = undefined
    this.#kept?.push(chunk)
    for (const copy of this.#copies) {
      if (copy.readableLength + chunk.length > MAX_MIRROR_BUFFER) copy.destroy()
      else if (!copy.destroyed) copy.push(chunk)
    }
    if (!this.#draining && !this.#reader?.push(chunk)) this.#incoming.pause()
  }

  #end(): void {
    // Node ends the body of an HTTP/2 stream that was reset, and half a body must not pass for a whole one.
    if ('stream' in this.#incoming && (this.#incoming.aborted || this.#incoming.stream.rstCode)) return
    this.#state = 'ended'
    for (const stream of [this.#reader, ...this.#copies]) if (stream && !stream.destroyed) stream.push(null)
  }

  #abandonCopies(): void {
    for (const copy of this.#copies) copy.destroy()
  }
}
