import type { Http2Stream } from 'node:http2'
import { HTTP2_SESSION_MEMORY } from '../limits.js'

/** The most that a stream has handed to Node and not yet sent. */
const MAX_IN_WRITE = 128 * 1024

/**
 * Node leaks session memory (seen on Node 20): what a stream was writing when it was reset stays counted against
 * `maxSessionMemory`, and at that limit the session refuses every new stream. This estimates the leak, so that the
 * connection can be drained first.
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
