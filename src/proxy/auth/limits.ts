import { MEMORY_LIMIT } from '../../runtime/memory.js'

/**
 * The most headers and query parameters that one answer of an auth server may name, in all its lists together. It is
 * about 10 times the number of headers that Envoy allows in a request by default.
 */
export const MAX_ANSWER_ENTRIES = 1024

export const TOO_MANY_ENTRIES = `its answer has more than ${MAX_ANSWER_ENTRIES} headers and query parameters`

/** The default ceiling on any filter's `forwardBody.maxSize`, in bytes. It is nginx's default for any body. */
export const MAX_AUTH_BODY_SIZE = 2 ** 20

/** The bytes of request bodies that one process may hold for auth servers. A high ceiling still leaves room for some. */
export const totalAuthBodyBytes = (ceiling: number): number =>
  Math.max(Math.min(64 * 2 ** 20, MEMORY_LIMIT / 4), 4 * ceiling)
