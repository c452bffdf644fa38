import { type Deliverable, deliverAfterReads, type Side } from '../end-of-turn.js'
import { owned } from '../lent.js'
import { bytesOf, type Piece } from '../message.js'
import { WINDOW } from './reader.js'

export interface Recipient {
  /** A Buffer may be lent. */
  onBytes(bytes: Piece): void
}

/** Holds a small read from a socket until the other sockets that were ready have been read too. */
export class Inbox implements Deliverable {
  readonly #side: Side
  readonly #recipient: Recipient
  #divert: ((bytes: Buffer) => void) | undefined = undefined
  #held: string | undefined = undefined

  constructor(side: Side, recipient: Recipient) {
    this.#side = side
    this.#recipient = recipient
  }

  get empty(): boolean {
    return this.#held === undefined
  }

  get diverted(): boolean {
    return this.#divert !== undefined
  }

  add(bytes: Buffer, length: number): void {
    this.deliver()
    if (length > WINDOW || this.#divert) return this.#pass(bytes.subarray(0, length))
    this.#held = bytes.toString('latin1', 0, length)
    deliverAfterReads(this.#side, this)
  }

  /** Must come before a socket's end or error is acted on, since the bytes came first. */
  deliver(): void {
    const held = this.#held
    if (held === undefined) return
    this.#held = undefined
    this.#pass(held)
  }

  /** From now on, bytes go here at once, and are no longer lent. */
  divert(onBytes: (bytes: Buffer) => void): void {
    this.#divert = onBytes
    this.deliver()
  }

  #pass(bytes: Piece): void {
    if (this.#divert) this.#divert(owned(bytesOf(bytes)))
    else this.#recipient.onBytes(bytes)
  }
}
