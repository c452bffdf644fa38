// Times are in milliseconds.

/** The largest head of a request or a response. Browsers with many cookies and single sign-on tokens reach half of it. */
export const MAX_HEAD_BYTES = 64 * 1024

/** The most header fields in a request. Each one costs more than its bytes, here and at the backend. */
export const MAX_FIELDS = 4096

/** The longest chunk-size line, and how far a body's size lines together may exceed its data. Node allows the same. */
export const MAX_CHUNK_OVERHEAD = 16 * 1024

/** Requests that may wait behind another on one HTTP/1.1 connection. No browser pipelines at all. */
export const MAX_PIPELINED = 128

/** Concurrent streams on a client's connection: twice the minimum that RFC 9113 recommends. */
export const MAX_HTTP2_STREAMS = 200

/**
 * Node resets a stream whose head is larger, counting 32 bytes extra for each field. This is well above MAX_HEAD_BYTES
 * and MAX_FIELDS, so that a client which exceeds those gets a 431 and not a reset.
 */
export const MAX_HTTP2_HEAD_SIZE = 4 * MAX_HEAD_BYTES

/** As many fields as fit in MAX_HTTP2_HEAD_SIZE. Node's default is 128. */
export const MAX_HTTP2_FIELDS = MAX_HTTP2_HEAD_SIZE / 32

/** Node's `maxSessionMemory`, in megabytes: enough for every stream of a connection to have a full write buffer. */
export const HTTP2_SESSION_MEMORY = 64

/** Bytes of DATA that a peer may have on their way to us, on all streams of an HTTP/2 connection together. */
export const HTTP2_CONNECTION_WINDOW = 2 * 2 ** 20

/** The time for a client to send its first bytes, to finish a TLS handshake, or to send a request's head. */
export const HEAD_TIMEOUT = 10_000

/**
 * The time for a client to make any progress with a body in either direction, and for a backend to take any of an
 * upload.
 */
export const STALL_TIMEOUT = 60_000

/**
 * Once a request has been answered, the time for a backend to take more of its body, or for a client to send more of
 * one that we discard.
 */
export const ANSWERED_STALL_TIMEOUT = 10_000

/** The default idle timeout for clients. It is above the 60 s of common load balancers, so that they close first. */
export const KEEP_ALIVE_TIMEOUT = 75_000

export const CONNECT_TIMEOUT = 5000

/** The idle timeout for backends. It is below the 5 s of Node and Apache, so that we close first. */
export const BACKEND_IDLE_TIMEOUT = 4000

/** The silence after which TCP keep-alive probes begin. */
export const TCP_KEEP_ALIVE = 60_000
