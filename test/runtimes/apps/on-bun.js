/* global Bun */
import { honoApp, wrappedHandler } from './fetch-apps.js'
import { announce } from './shared.js'

const fetch =
  process.argv[2] === 'Hono'
    ? honoApp(({ req, env }) => env.upgrade(req.raw) && new Response(null)).fetch
    : wrappedHandler((request, server) => {
        if (server.upgrade(request)) return
        return new Response(null, { status: 400 })
      })
const websocket = { message: (socket, data) => socket.send(data) }
announce(Bun.serve({ hostname: '127.0.0.1', port: 0, fetch, websocket }).port)
