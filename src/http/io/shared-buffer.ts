// An HTTP/1.1 peer's bytes are read into one shared buffer, and only lent to whoever hears of them.
import type { Writable } from 'node:stream'
import type { BodyData } from '../message.js'
import type { Socket } from 'node:net'

/** Connections read into this, which spares an allocation for each read. */
export const SHARED_BUFFER = Buffer.allocUnsafeSlow(64 * 1024)

/** A smaller data gets a buffer of its own size, so that none holds on to many times its bytes. */
const MIN_SLAB_USE = SHARED_BUFFER.length / 4

const MAX_SPARE_SLABS = 64
const spare: Buffer[] = []

/** For bytes that may be lent, and are wanted after this call. */
export function copyIfBorrowed<T extends BodyData>(bytes: T): T | Buffer {
  return typeof bytes !== 'string' && bytes.buffer === SHARED_BUFFER.buffer ? Buffer.from(bytes) : bytes
}

/** Writes bytes that may be lent. Their copy goes into a buffer that is used again: a new one costs more than the write. */
export function writeBorrowed(target: Writable, bytes: Buffer): boolean {
  if (bytes.buffer !== SHARED_BUFFER.buffer) return target.write(bytes)
  if (bytes.length < MIN_SLAB_USE) return target.write(Buffer.from(bytes))
  const slab = spare.pop() ?? Buffer.allocUnsafeSlow(SHARED_BUFFER.length)
  return target.write(slab.subarray(0, bytes.copy(slab)), (error) => {
    // After a failure, there is no telling whether the bytes are still waiting somewhere.
    if (!error && !target.destroyed && spare.length < MAX_SPARE_SLABS) spare.push(slab)
  })
}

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
export function readIntoSharedBuffer(socket: Socket, onBytes: (bytes: Buffer, length: number) => void): boolean {
  keys ??= ['kBuffer', 'kBufferCb'].map((name) =>
    Object.getOwnPropertySymbols(socket).find(({ description }) => description === name),
  )
  const [bufferKey, callbackKey] = keys
  const internals = socket as unknown as Internals
  if (!bufferKey || !callbackKey || !internals._handle?.useUserBuffer) return false
  internals[bufferKey] = SHARED_BUFFER
  internals[callbackKey] = (length: number) => onBytes(SHARED_BUFFER, length)
  internals._handle.useUserBuffer(SHARED_BUFFER)
  return true
}
