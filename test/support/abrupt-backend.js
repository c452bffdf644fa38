// A backend in a process of its own: `node abrupt-backend.js [KEYS]`. It prints its port.
// Once it has read the word `body`, it answers with a close-delimited body, reads no more, and ends as the path says.
import { createServer } from 'node:net'
import { TLSSocket } from 'node:tls'

const keys = process.argv[2] && JSON.parse(process.argv[2])

const server = createServer({ allowHalfOpen: true }, (tcp) => {
  const socket = keys ? new TLSSocket(tcp.setNoDelay(), { isServer: true, ...keys }) : tcp
  let received = ''
  socket.on('error', () => {})
  socket.on('data', (bytes) => {
    received += bytes
    if (!received.includes('body')) return
    const end = () => (received.includes('/reset') ? tcp.resetAndDestroy() : socket.end())
    socket.pause().write('HTTP/1.1 200 OK\r\n\r\nsome', end)
  })
})
server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)))
