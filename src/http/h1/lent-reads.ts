import type { Socket } from 'node:net'
import { READ_BUFFER } from '../io/shared-buffer.js'

/** What Node's `onread` option sets on a socket. */
interface Internals {
  [key: symbol]: unknown
  _handle?: { useUserBuffer?: (buffer: Buffer) => void } | null
}

let keys: readonly (symbol | undefined)[] | undefined

/**
 * Has an accepted socket read into the shared buffer, in place of a new one for each `data` event. Node offers that as
 * `onread` only for sockets that it dials, so this sets the same private fields. If they are not there, it does nothing,
 * and `data` events go on. Returns whether it has taken effect.
 */
export function lendReads(socket: Socket, onBytes: (bytes: Buffer, length: number) => void): boolean {
  keys ??= ['kBuffer', 'kBufferCb'].map((name) =>
    Object.getOwnPropertySymbols(socket).find(({ description }) => description === name),
  )
  const [bufferKey, callbackKey] = keys
  const internals = socket as unknown as Internals
  if (!bufferKey || !callbackKey || !internals._handle?.useUserBuffer) return false
  internals[bufferKey] = READ_BUFFER
  internals[callbackKey] = (length: number) => onBytes(READ_BUFFER, length)
  internals._handle.useUserBuffer(READ_BUFFER)
  return true
}
