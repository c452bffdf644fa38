import type { Socket } from 'node:net'
import { scheduler, type Flushable } from '../io/scheduler.js'
import { writeBorrowed } from '../io/shared-buffer.js'
import type { BodyData } from '../message.js'
import { CHUNK_END, chunkStart } from './writer.js'

/** Text above this many bytes is written at once. Up to this size, Node writes a string without allocating. */
const MAX_BATCH = 16 * 1024

/** Gathers what is written to a socket, so that a head and a small body leave in one system call. */
export class WriteBuffer implements Flushable {
  readonly #socket: Socket
  #text = ''
  #queued = false

  constructor(socket: Socket) {
    this.#socket = socket
  }

  /** Whether the caller should apply backpressure. If so, the socket will emit `drain`. */
  get full(): boolean {
    const waiting = this.#socket.writableLength
    return waiting > 0 && waiting >= this.#socket.writableHighWaterMark
  }

  get empty(): boolean {
    return this.#text === '' && this.#socket.writableLength === 0
  }

  /** Like `add`, for a caller that will call `send` itself. */
  gather(text: string): void {
    this.#text += text
  }

  add(text: string): void {
    this.#text += text
    if (this.#text.length > MAX_BATCH) this.send()
    else if (!this.#queued) {
      this.#queued = true
      scheduler.enqueue(this)
    }
  }

  addData(data: BodyData, chunked: boolean): void {
    if (data.length === 0) return
    if (typeof data === 'string') return this.add(chunked ? chunkStart(data.length) + data + CHUNK_END : data)
    if (chunked) this.#text += chunkStart(data.length)
    const socket = this.#socket
    socket.cork()
    this.send()
    if (socket.writable) writeBorrowed(socket, data)
    if (chunked && socket.writable) socket.write(CHUNK_END, 'latin1')
    socket.uncork()
  }

  flush(): void {
    this.#queued = false
    this.send()
  }

  crash(): void {
    this.#socket.destroy(new Error('an internal error'))
  }

  /** Writes what has been gathered, without waiting for the end of the turn. */
  send(): void {
    const text = this.#text
    this.#text = ''
    if (text !== '' && this.#socket.writable) this.#socket.write(text, 'latin1')
  }
}
