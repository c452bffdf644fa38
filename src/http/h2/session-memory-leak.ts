import type { Http2Stream } from 'node:http2'
import { HTTP2_SESSION_MEMORY } from '../limits.js'

/** The most that a stream has handed to Node and not yet sent. */
const MAX_IN_WRITE = 128 * 1024

/**
 * What a stream was writing when it was reset stays charged to its session, which at its limit refuses every new stream.
 * This estimates the charge, so that the session can be retired before.
 */
export class SessionMemoryLeak {
  #bytes = 0

  get excessive(): boolean {
    return this.#bytes > (HTTP2_SESSION_MEMORY * 1e6) / 2
  }

  onClosed(stream: Http2Stream, bytesWritten: number): void {
    if (stream.rstCode || stream.aborted) this.#bytes += Math.min(bytesWritten, MAX_IN_WRITE)
  }
}
