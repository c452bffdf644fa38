// Runs in a pod. Accepts connections, and never reads or answers.
import { createServer } from 'node:net'

const held = []
createServer({ pauseOnConnect: true }, (socket) => held.push(socket.on('error', () => {}))).listen({
  port: 8080,
  backlog: 2048,
})
