import { Agent } from 'node:http'
import https from 'node:https'
import { send } from './http.js'

/** Keeps a few clients asking until `stop`, which gives how often each status or error came. One never reuses a connection. */
export function underLoad(url, options, clients = 4) {
  const agent = new (url.startsWith('https') ? https.Agent : Agent)({ keepAlive: true })
  const counts = {}
  let running = true
  const loops = Array.from({ length: clients }, async (_, i) => {
    while (running) {
      const result = await send(url, { agent: i > 0 && agent, ...options }).then(
        ({ status }) => status,
        ({ code }) => code,
      )
      counts[result] = (counts[result] ?? 0) + 1
    }
  })
  return async function stop() {
    running = false
    await Promise.all(loops)
    agent.destroy()
    return counts
  }
}
