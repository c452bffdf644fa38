import type { Socket } from 'node:net'
import { TLSSocket } from 'node:tls'

type Done = (error?: Error | null) => void

/**
 * Keeps a backend's socket readable after a write has failed. Node would destroy it (Node 20 to 24.24), and with it a
 * response that the backend sent before it closed. Reading meets the same end afterwards.
 */
export class WriteErrors {
  readonly #socket: Socket
  first: NodeJS.ErrnoException | undefined = undefined

  /** Wraps the two methods through which any stream writes. */
  constructor(socket: Socket, onError?: () => void) {
    this.#socket = socket
    const write = socket._write.bind(socket)
    const writeMany = socket._writev?.bind(socket)
    // A stream has only one write under way at a time.
    let done: Done
    const record: Done = (error) => {
      if (error) {
        this.first ??= error
        onError?.()
      }
      done()
    }
    socket._write = (chunk, encoding, callback) => {
      done = callback
      write(chunk, encoding, record)
    }
    if (!writeMany) return
    socket._writev = (chunks, callback) => {
      done = callback
      writeMany(chunks, record)
    }
  }

  /**
   * Tells whether the socket's `end` was really a reset: libuv reports a reset that comes with the last bytes as an end.
   * A write, even an empty one, shows the difference. Over TLS, Node 20 hides the error of an empty write, so this
   * writes an empty line there, which is harmless after a whole request (RFC 9112, 2.2).
   */
  checkForReset(requestSent: boolean, onResult: (wasReset: boolean) => void): void {
    const socket = this.#socket
    const report = (): void => onResult(this.first?.code === 'ECONNRESET')
    // After a failed write the answer is known, and TLS would never finish another.
    if (socket.writableLength === 0 && !this.first)
      socket.write(socket instanceof TLSSocket && requestSent ? '\r\n' : '', report)
    else setImmediate(report)
  }
}
