// Real sockets on loopback: clients that send exactly what they are told, and backends that record what came.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'

export function open(base, { path, method = 'GET', headers = {}, ...options } = {}) {
  const url = new URL(base)
  const client = url.protocol === 'https:' ? https : http
  const target = path ?? url.pathname + url.search
  return client.request(url, { path: target, method, headers, agent: false, maxHeaderSize: 2 ** 20, ...options })
}

export async function send(base, { body, ...options } = {}) {
  const request = open(base, options)
  const [response] = await once(request.end(body), 'response')
  request.on('error', () => {})
  const bytes = await buffer(response)
  const { statusCode: status, statusMessage, headers, rawHeaders, trailers } = response
  return {
    status,
    statusMessage,
    headers,
    rawHeaders,
    trailers,
    bytes,
    body: String(bytes),
    json: () => JSON.parse(bytes),
  }
}

export function preflight(base, origin, method = 'PUT', { headers, ...options } = {}) {
  return send(base, {
    method: 'OPTIONS',
    headers: { origin, 'access-control-request-method': method, ...headers },
    ...options,
  })
}

export function connect(base) {
  const { hostname, port } = new URL(base)
  return net.connect(port, hostname)
}

/** Writes bytes, and reads until the other side closes. */
export function sendRaw(base, bytes) {
  const socket = connect(base)
  socket.write(bytes, 'latin1')
  return text(socket)
}

/** Listens on loopback until the test ends. */
export async function listen(t, server, { scheme = 'http', host = '127.0.0.1', port = 0 } = {}) {
  const sockets = new Set()
  server.on('connection', (socket) =>
    sockets.add(socket.on('close', () => sockets.delete(socket)).on('error', () => {})),
  )
  await once(server.listen(port, host), 'listening')
  const close = () => {
    for (const socket of sockets) socket.destroy()
    return new Promise((resolve) => server.close(resolve))
  }
  t.teardown(close)
  const bound = server.address().port
  return { server, sockets, close, host, port: bound, url: `${scheme}://${host}:${bound}` }
}

/** A backend that reads each request whole, records it, and answers with `handler` or with what it read. */
export async function backend(t, handler, options) {
  const seen = []
  const server = http.createServer({ maxHeaderSize: 2 ** 20 }, async (request, response) => {
    const body = await buffer(request).catch(() => undefined)
    if (!body) return
    const { method, url, headers, rawHeaders } = request
    const record = { method, url, headers, rawHeaders, body: body.toString('latin1') }
    seen.push(record)
    server.emit('seen', record)
    if (handler) handler(request, response, seen.length)
    else response.end(JSON.stringify(record))
  })
  server.maxHeadersCount = 0
  return { seen, ...(await listen(t, server, options)) }
}

/** A backend that answers each request's first bytes with whatever `reply` writes. */
export function rawBackend(t, reply) {
  return listen(
    t,
    net.createServer((socket) => socket.on('data', (data) => reply(socket, String(data)))),
  )
}

/** A port on which nothing listens. */
export async function freePort() {
  const server = net.createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** For a state that sends no event of its own. */
export async function until(check, limit = 30_000) {
  for (const deadline = Date.now() + limit; ; await sleep(10)) {
    const value = await check()
    if (value) return value
    if (Date.now() > deadline) throw new Error(`still not true: ${check}`)
  }
}

/** The CORS headers of a response, less their common prefix, with Vary and Timing-Allow-Origin. */
export function corsOf({ headers }) {
  const entries = Object.entries(headers).filter(([name]) => name.startsWith('access-control-') || name === 'vary')
  if ('timing-allow-origin' in headers) entries.push(['timing', headers['timing-allow-origin']])
  return Object.fromEntries(entries.map(([name, value]) => [name.replace('access-control-', ''), value]))
}
