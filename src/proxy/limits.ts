/** A request's or a response's head. Browsers with many cookies and single sign-on tokens reach about half of it. */
export const MAX_HEADER_BYTES = 64 * 1024

/** HTTP/2 counts 32 bytes for each header, so no more fit. Node's own limit is 128. */
export const MAX_HTTP2_HEADERS = MAX_HEADER_BYTES / 32

/** Milliseconds for a client to send a request's head, or to finish a TLS handshake. */
export const HEADERS_TIMEOUT = 10_000

/** Above the 60 s of the usual load balancers, so that they close an idle connection before we do. */
export const KEEP_ALIVE_TIMEOUT = 75_000

/** Requests that may wait behind another on one HTTP/1.1 connection. No browser pipelines at all. */
export const MAX_PIPELINED = 128

/** A body up to this size is kept so that it can be sent again. A larger one streams, and is not retried. */
export const MAX_REPLAY_BYTES = 256 * 1024

/** A mirror that falls this far behind in a body is cut off. */
export const MAX_MIRROR_BUFFER = 1024 * 1024

/** Mirrored requests in flight to one backend. With the buffer, this bounds what a stuck mirror costs. */
export const MAX_MIRRORS_IN_FLIGHT = 128

/** Milliseconds after which a mirrored request is given up. */
export const MIRROR_TIMEOUT = 30_000
