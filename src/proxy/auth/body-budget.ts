import type { ReachableBackend } from '../../routing/rule.js'
import { MAX_AUTH_BODY_SIZE, totalAuthBodyBytes } from './limits.js'

/** The memory that one request's body holds. */
export interface Reservation {
  /** False, with nothing reserved, if the budget cannot spare these bytes. */
  grow(this: void, bytes: number): boolean
  release(this: void): void
}

/**
 * Bounds the request bodies that a process holds for `forwardBody`. The auth servers of one namespace may hold only as
 * much as they leave free, which is at most half, so a tenant whose server hangs leaves memory for the others.
 */
export class AuthBodyBudget {
  /** The ceiling on any filter's `forwardBody.maxSize`. */
  readonly maxBodySize: number
  readonly #heldByNamespace = new Map<string, number>()
  #free: number

  constructor(maxBodySize = MAX_AUTH_BODY_SIZE) {
    this.maxBodySize = maxBodySize
    this.#free = totalAuthBodyBytes(maxBodySize)
  }

  /** Begins an empty reservation for a body that this auth server needs. */
  reserveFor({ name }: ReachableBackend): Reservation {
    const [namespace = ''] = name.split('/')
    let reserved = 0
    const add = (bytes: number): void => {
      const held = this.#heldBy(namespace) + bytes
      if (held > 0) this.#heldByNamespace.set(namespace, held)
      else this.#heldByNamespace.delete(namespace)
      this.#free -= bytes
      reserved += bytes
    }
    return {
      grow: (bytes) => {
        const fits = this.#heldBy(namespace) + bytes <= this.#free - bytes
        if (fits) add(bytes)
        return fits
      },
      release: () => add(-reserved),
    }
  }

  #heldBy(namespace: string): number {
    return this.#heldByNamespace.get(namespace) ?? 0
  }
}
