/**
 * Collects a body in one buffer that doubles as it fills. A list of chunks would cost far more than its bytes if a peer
 * sent them one at a time.
 */
export class BodyBuffer {
  readonly #limit: number
  readonly #reserve: (bytes: number) => boolean
  #buffer = Buffer.alloc(0)
  #length = 0

  /** `reserve` is asked before the buffer grows by that many bytes. */
  constructor(limit: number, reserve: (bytes: number) => boolean = () => true) {
    this.#limit = limit
    this.#reserve = reserve
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length)
  }

  /** Copies the data, so it may be borrowed. */
  append(data: Buffer): 'appended' | 'too-large' | 'no-memory' {
    const length = this.#length + data.length
    if (length > this.#limit) return 'too-large'
    if (length > this.#buffer.length) {
      const capacity = Math.min(this.#limit, Math.max(length, 2 * this.#buffer.length))
      if (!this.#reserve(capacity - this.#buffer.length)) return 'no-memory'
      this.#buffer = Buffer.concat([this.bytes], capacity)
    }
    this.#length += data.copy(this.#buffer, this.#length)
    return 'appended'
  }
}
