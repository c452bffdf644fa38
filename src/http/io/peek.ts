import type { Socket } from 'node:net'
import { HEAD_TIMEOUT } from '../limits.js'

/**
 * Reads a new connection until `decide` has seen enough, and puts the bytes back. `decide` returns how many it needs in
 * all, or what to do now. `onLost` hears of a client that began, and then left or stalled.
 */
export function peek(
  socket: Socket,
  decide: (bytes: Buffer) => number | (() => void),
  onLost?: (cause: 'timeout' | 'closed') => void,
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
    // One that says nothing at all is a load balancer's check.
    if (have > 0) onLost?.(cause)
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
  const timer = setTimeout(lose, HEAD_TIMEOUT, 'timeout').unref()
  socket.on('data', onData).on('end', onGone).on('close', onGone)
}
