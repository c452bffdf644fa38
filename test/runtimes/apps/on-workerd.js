/* global WebSocketPair */
import { honoApp, wrappedHandler } from './fetch-apps.js'

function upgrade() {
  const [webSocket, own] = Object.values(new WebSocketPair())
  own.accept()
  own.addEventListener('message', ({ data }) => own.send(data))
  return new Response(null, { status: 101, webSocket })
}

const handlers = { Hono: honoApp(upgrade).fetch, withCors: wrappedHandler(upgrade) }
export default { fetch: (request, env) => handlers[env.ADAPTER](request, env) }
