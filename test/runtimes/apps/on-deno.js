/* global Deno */
import { honoApp, wrappedHandler } from './fetch-apps.js'
import { announce } from './shared.js'

function upgrade(request) {
  const { socket, response } = Deno.upgradeWebSocket(request)
  socket.onmessage = ({ data }) => socket.send(data)
  return response
}

const handler = Deno.args[0] === 'Hono' ? honoApp(({ req }) => upgrade(req.raw)).fetch : wrappedHandler(upgrade)
Deno.serve({ hostname: '127.0.0.1', port: 0, onListen: ({ port }) => announce(port) }, handler)
