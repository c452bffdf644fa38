import { subscribe } from 'node:diagnostics_channel'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { forEachHeader, isPolicyHeader } from '../cors/headers.js'

export interface RecordedExchange {
  readonly id: string
  readonly request: string[]
  readonly response: string[]
}

/** A few runs of the page. */
const KEPT = 200

/**
 * A browser hides preflights and CORS headers from a page, so the demo notes what crossed the gateway's port. Returns
 * the exchanges whose URL had a given `call` parameter.
 */
export function recordExchanges(gatewayPort: () => number): (id: string) => RecordedExchange[] {
  const recorded: RecordedExchange[] = []
  subscribe('http.server.request.start', (message) => {
    // Node documents the message of this channel.
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse }
    const id = /[?&]call=(\w+)/.exec(request.url ?? '')?.[1]
    if (!id || request.socket.localPort !== gatewayPort()) return
    // With a header set beforehand, Node keeps those of writeHead() where they can be read back.
    response.setHeader('Cache-Control', 'no-store')
    response.on('finish', () => {
      const sent = [`${request.method} ${request.url?.split('?')[0]}`]
      forEachHeader(request.rawHeaders, (name, value) => {
        if (/^(origin|access-control-.*)$/i.test(name)) sent.push(`${name}: ${value}`)
      })
      const names = response.getHeaderNames().filter(isPolicyHeader)
      const received = names.map((name) => `${name}: ${String(response.getHeader(name))}`)
      recorded.push({ id, request: sent, response: [`${response.statusCode} ${response.statusMessage}`, ...received] })
      if (recorded.length > KEPT) recorded.shift()
    })
  })
  return (id) => recorded.filter((exchange) => exchange.id === id)
}
