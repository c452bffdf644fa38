// Tracks how much memory is free under the cgroup's limit. At the limit the kernel kills the process, and with it every
// request, so the proxy keeps a reserve free.
import { findMemoryCgroup } from './cgroup.js'

/** The reserve is this share of the limit: 43 MiB of 256. It must absorb what arrives between two readings. */
const RESERVE_SHARE = 1 / 6
const MAX_RESERVE = 128 * 2 ** 20

/**
 * Expected bytes count as used up to this many reserves. The receive buffers of 500 new uploads take about 65 MiB, which
 * exceeds one reserve under 256 MiB. With no cap, a few thousand new, quiet connections would leave no memory to spare.
 */
const MAX_EXPECTED_RESERVES = 2

/** A reading is trusted for this many milliseconds. */
const MAX_AGE = 100

/**
 * A reading is also trusted only until this share of the free memory has been received. The kernel grows a socket's
 * buffer by a few times what is read from it.
 */
const RECEIVED_SHARE = 1 / 16

const readCgroup = findMemoryCgroup()

/** In bytes, as it was when the process started. Infinity if there is none. */
export const MEMORY_LIMIT = readCgroup?.().limit ?? Infinity

class Memory {
  /** Bytes that peers may yet send without any read of ours. They count as used, up to a cap. */
  expected = 0
  #free = Infinity
  #reserve = 0
  #readAt = -Infinity
  /** The bytes that may still be received before the next reading. */
  #allowance = readCgroup ? 0 : Infinity

  /** Counts bytes that may now sit in a buffer. Returns the bytes that must be freed, which is usually 0. */
  onReceived(bytes: number): number {
    this.#allowance -= bytes
    if (this.#allowance > 0) return 0
    this.#read()
    return this.#free < this.#reserve ? this.#target - this.#free : 0
  }

  /**
   * The bytes that new requests and connections may take. That includes half of the reserve, so they are still admitted
   * while load shedding holds the free memory near the reserve.
   */
  get spare(): number {
    this.#refresh()
    return Math.max(0, this.#free - this.#reserve / 2)
  }

  /** The bytes that new large uploads may take. There are none while load is being shed, which they would only add to. */
  get spareForUploads(): number {
    this.#refresh()
    return Math.max(0, this.#free - this.#target)
  }

  /** What load shedding aims to keep free: half a reserve extra, so that the next bytes do not use it up again. */
  get #target(): number {
    return 1.5 * this.#reserve
  }

  #refresh(): void {
    if (readCgroup && performance.now() > this.#readAt + MAX_AGE) {
      const allowance = this.#allowance
      this.#read()
      // Only `onReceived` reports a shortage, so its next reading must not be put off.
      this.#allowance = Math.min(allowance, this.#allowance)
    }
  }

  #read(): void {
    if (!readCgroup) return
    const { limit, used } = readCgroup()
    this.#reserve = Math.min(limit * RESERVE_SHARE, MAX_RESERVE)
    this.#free = limit - used - Math.min(this.expected, MAX_EXPECTED_RESERVES * this.#reserve)
    this.#readAt = performance.now()
    this.#allowance = Math.max(this.#free, this.#reserve) * RECEIVED_SHARE
  }
}

/** There is one, since all of the process shares the limit. */
export const memory = new Memory()
