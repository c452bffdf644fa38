import type { Socket } from 'node:net'

type Done = (error?: Error | null) => void

/** Node's types do not have this field. */
interface Internals {
  _handle?: { getpeername?: (address: object) => number } | null
}

/** A connection keeps its peer after a FIN, and loses it at a reset. `remoteAddress` cannot tell, since it is cached. */
function isConnected(socket: Socket): boolean {
  return (socket as Internals)._handle?.getpeername?.({}) === 0
}

/**
 * Keeps a backend's socket readable after a write has failed. Node would destroy it (Node 20 to 24.24), and with it a
 * response that the backend sent before it closed. Reading meets the same end afterwards.
 */
export class WriteErrors {
  readonly #socket: Socket
  #onFailure: (() => void) | undefined = undefined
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
        this.#onFailure?.()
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
   * A connection that is gone may also have ended properly, and been reset afterwards for input that the backend did
   * not read. Only the error of a write tells those apart: it is EPIPE if a FIN came first.
   */
  checkForReset(onResult: (wasReset: boolean) => void): void {
    if (isConnected(this.#socket)) return onResult(false)
    const report = (): void => {
      this.#onFailure = undefined
      onResult(this.first?.code !== 'EPIPE')
    }
    if (this.first) return report()
    // An earlier write may be the one that fails, and TLS would then never finish this one.
    this.#onFailure = report
    // The backend never gets this probe. It is not empty, because over TLS Node 20 hides the error of an empty write.
    this.#socket.write('\r\n', () => this.#onFailure?.())
  }
}
