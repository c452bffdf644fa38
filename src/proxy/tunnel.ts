import type { Duplex } from 'node:stream'
import { forEachHeader, type HeaderList } from '../cors/headers.js'

/** Passes on a backend's 101, and from then on copies bytes both ways until either side is gone. */
export function openTunnel(client: Duplex, backend: Duplex, headers: HeaderList): void {
  let head = 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n'
  forEachHeader(headers, (name, value) => (head += `${name}: ${value}\r\n`))
  client.write(`${head}\r\n`, 'latin1')
  for (const [from, to] of [
    [client, backend],
    [backend, client],
  ] as const) {
    from.on('error', () => to.destroy())
    // What has been read from one side is still written to the other.
    from.on('close', () => to.end(() => to.destroy()))
    from.pipe(to)
  }
}
