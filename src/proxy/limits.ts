/** A body up to this size is kept so that it can be sent again. A larger one streams, and is not retried. */
export const MAX_REPLAY_BYTES = 256 * 1024

/** How many endpoints one attempt tries to connect to. It bounds the wait when none of them answers. */
export const MAX_ENDPOINTS_TRIED = 5

/** A mirrored request is cancelled when it falls this many bytes behind the client's upload. */
export const MAX_MIRROR_BUFFER = 1024 * 1024

/** Mirrored requests in flight to one backend. With the buffer, this bounds what a stuck mirror costs. */
export const MAX_MIRRORS_IN_FLIGHT = 128

/** Milliseconds after which a mirrored request is given up. */
export const MIRROR_TIMEOUT = 30_000

/** Milliseconds for an auth server to answer. */
export const AUTH_TIMEOUT = 10_000

/** The largest response from an auth server, which is held in memory. A sign-in page fits. */
export const MAX_AUTH_RESPONSE_BYTES = 1024 * 1024
