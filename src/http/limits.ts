// Times are in milliseconds.

/** A request's or a response's head. Browsers with many cookies and single sign-on tokens reach about half of it. */
export const MAX_HEAD_BYTES = 64 * 1024

/** In a request's head. Each costs more than its bytes, here and at the backend. */
export const MAX_FIELDS = 4096

/** A chunk's size line, and also how far all of a body's size lines may outweigh its data. Node allows the same. */
export const MAX_CHUNK_OVERHEAD = 16 * 1024

/** Requests that may wait behind another on one HTTP/1.1 connection. No browser pipelines at all. */
export const MAX_PIPELINED = 128

/** Twice the least that RFC 9113 recommends. It bounds the work that one connection can ask for. */
export const MAX_HTTP2_STREAMS = 200

/**
 * Node resets a stream whose head is over this, counting 32 bytes more for each field. It stands above our own two
 * limits, which are answered with a 431.
 */
export const MAX_HTTP2_HEAD_SIZE = 4 * MAX_HEAD_BYTES

/** No more fit in that. Node's own limit is 128. */
export const MAX_HTTP2_FIELDS = MAX_HTTP2_HEAD_SIZE / 32

/** In megabytes: room for every stream of an HTTP/2 connection to have a full buffer. */
export const HTTP2_SESSION_MEMORY = 64

/** Bytes of DATA that a peer may have on their way to us, on all streams of an HTTP/2 connection together. */
export const HTTP2_CONNECTION_WINDOW = 2 * 2 ** 20

/** For a client to send its first bytes, to finish a TLS handshake, or to send a request's head. */
export const HEAD_TIMEOUT = 10_000

/** For a client to make any progress with a body in either direction, and for a backend to take any of an upload. */
export const STALL_TIMEOUT = 60_000

/** Once a request has been answered: for a backend to take any more of its body, or a client to send any that we discard. */
export const ANSWERED_STALL_TIMEOUT = 10_000

/** Above the 60 s of the usual load balancers, so that they close an idle connection before we do. */
export const KEEP_ALIVE_TIMEOUT = 75_000

export const CONNECT_TIMEOUT = 5000

/** Below the 5 s after which Node and Apache close an idle connection, so that we close first. */
export const BACKEND_IDLE_TIMEOUT = 4000

/** Silence after which the kernel begins to ask whether the peer is still there. */
export const TCP_KEEP_ALIVE = 60_000
