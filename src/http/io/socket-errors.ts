import type { Socket } from 'node:net'

type Done = (error?: Error | null) => void

/**
 * Node destroys a socket whose write fails, and with it an answer that the peer sent before it closed. This reports the
 * error instead, and reading goes on until it meets the same end. It wraps the two methods by which any stream writes.
 */
export function surviveFailedWrites(socket: Socket, onError: (error: Error) => void): void {
  const write = socket._write.bind(socket)
  const writeMany = socket._writev?.bind(socket)
  // A stream has one write under way at a time.
  let done: Done
  const forgive: Done = (error) => {
    if (error) onError(error)
    done()
  }
  socket._write = (chunk, encoding, callback) => {
    done = callback
    write(chunk, encoding, forgive)
  }
  if (!writeMany) return
  socket._writev = (chunks, callback) => {
    done = callback
    writeMany(chunks, forgive)
  }
}
