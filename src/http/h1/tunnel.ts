import { KEEP_ALIVE_TIMEOUT } from '../limits.js'
import type { Tunnel } from '../stream.js'
import { WEBSOCKET } from './upgrade.js'

/** Copies bytes in both directions, with backpressure, until either side closes. */
export function splice(client: Tunnel, backend: Tunnel): void {
  copy(client, backend)
  copy(backend, client)
  // This comes second, because a side that has already ended must still get the other's first bytes.
  passOnEnd(client, backend)
  passOnEnd(backend, client)
}

function copy(source: Tunnel, { socket: to }: Tunnel): void {
  const from = source.socket
  source.divert((bytes) => {
    if (to.writable && !to.write(bytes)) from.pause()
  })
  to.on('drain', () => from.resume())
}

function passOnEnd(source: Tunnel, { socket: to }: Tunnel): void {
  const from = source.socket
  from.on('error', () => to.destroy())
  // What has been read from one side is still written to the other, for as long as that side goes on reading.
  const finish = (): void => void to.setTimeout(KEEP_ALIVE_TIMEOUT, () => to.destroy()).end()
  from.on('close', () => {
    finish()
    to.destroySoon()
  })
  const onEnd = (): void => {
    finish()
    // A WebSocket has no use for half a connection. Other protocols may, as a shell does once its input has ended.
    if (source.protocol.toLowerCase() === WEBSOCKET) from.destroySoon()
  }
  if (from.readableEnded) onEnd()
  else from.on('end', onEnd).resume()
}
