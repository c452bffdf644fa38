import type { Socket } from 'node:net'
import { isolated, socketDomain } from './fault-isolation.js'
import { HEAD_TIMEOUT } from '../limits.js'

/**
 * Reads the first bytes of a new connection, and then puts them back. `decide` returns either the total number of bytes
 * that it needs, or a function to run next. `onLost` is called if the client leaves or stalls, and is told whether
 * it had sent nothing at all.
 */
export function peek(
  socket: Socket,
  decide: (bytes: Buffer) => number | (() => void),
  onLost?: (cause: 'timeout' | 'closed', silent: boolean) => void,
): void {
  let chunks: Buffer[] = []
  let have = 0
  let needed = 1
  const stop = (): void => {
    clearTimeout(timer)
    socket.off('data', onData).off('end', onGone).off('close', onGone)
  }
  const lose = (cause: 'timeout' | 'closed'): void => {
    stop()
    onLost?.(cause, have === 0)
    socket.destroy()
  }
  const onGone = (): void => lose('closed')
  const onData = (chunk: Buffer): void => {
    chunks.push(chunk)
    have += chunk.length
    if (have < needed) return
    const bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks)
    const next = decide(bytes)
    chunks = [bytes]
    if (typeof next === 'number') return void (needed = next)
    stop()
    socket.pause().unshift(bytes)
    next()
  }
  const timer = setTimeout(isolated(socketDomain(socket), lose), HEAD_TIMEOUT, 'timeout').unref()
  // An earlier peek leaves the socket paused.
  socket.on('data', onData).on('end', onGone).on('close', onGone).resume()
}
