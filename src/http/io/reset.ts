import type { Socket } from 'node:net'

/**
 * Closes a connection with a TCP reset. After a plain close, the kernel would keep up to megabytes for a peer that does
 * not read. `tcp` is the socket itself, or the one under its TLS. A TLS socket may emit `close` before this returns.
 */
export function resetSocket(socket: Socket, tcp: Socket): void {
  // libuv refuses to reset a socket while it is shutting it down, which begins once all output has been written.
  const shuttingDown = socket.writableEnded && socket.writableLength === 0 && !socket.writableFinished
  if (!tcp.destroyed && !tcp.connecting && !shuttingDown) tcp.resetAndDestroy()
  socket.destroy()
}
