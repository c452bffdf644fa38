/** A body up to this size is kept so that it can be sent again. A larger one streams, and is not retried. */
export const MAX_REPLAY_BYTES = 256 * 1024

/** Endpoints that one attempt tries to connect to. It bounds the wait where all of them are silent. */
export const MAX_ENDPOINTS_TRIED = 5

/** A mirror that falls this far behind in a body is cut off. */
export const MAX_MIRROR_BUFFER = 1024 * 1024

/** Mirrored requests in flight to one backend. With the buffer, this bounds what a stuck mirror costs. */
export const MAX_MIRRORS_IN_FLIGHT = 128

/** Milliseconds after which a mirrored request is given up. */
export const MIRROR_TIMEOUT = 30_000

/** Milliseconds for an auth server to answer. */
export const AUTH_TIMEOUT = 10_000

/** An auth server's answer, which is held whole. A sign-in page fits. */
export const MAX_AUTH_RESPONSE_BYTES = 1024 * 1024
