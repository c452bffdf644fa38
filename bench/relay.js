// A distant network, on loopback: a TCP relay that delays the bytes in both directions. It has no limit on bandwidth
// and loses nothing, so what it shows is the cost of waiting for the other side, as for a flow-control window.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

function delay(from, to, milliseconds) {
  // Timers of one duration fire in the order in which they were set.
  from.on('data', (bytes) => setTimeout(() => to.write(bytes), milliseconds))
  from.on('end', () => setTimeout(() => to.end(), milliseconds))
  from.on('error', () => to.destroy())
}

/** `roundTrip` is in milliseconds. */
export async function startRelay(port, roundTrip) {
  const options = { noDelay: true, allowHalfOpen: true }
  const server = createServer(options, (client) => {
    const upstream = connect({ ...options, host: '127.0.0.1', port })
    delay(client, upstream, roundTrip / 2)
    delay(upstream, client, roundTrip / 2)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { port: server.address().port, stop: () => server.close() }
}
