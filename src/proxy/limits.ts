/** A body up to this size is kept so that it can be sent again. A larger one streams, and is not retried. */
export const MAX_REPLAY_BYTES = 256 * 1024

/** A mirror that falls this far behind in a body is cut off. */
export const MAX_MIRROR_BUFFER = 1024 * 1024

/** Mirrored requests in flight to one backend. With the buffer, this bounds what a stuck mirror costs. */
export const MAX_MIRRORS_IN_FLIGHT = 128

/** Milliseconds after which a mirrored request is given up. */
export const MIRROR_TIMEOUT = 30_000
