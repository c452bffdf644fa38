// The echo server behind the routes. It is put on real gateways, so a client can make it say only harmless things.
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { SUITE_VERSION } from './version.js'

/** On every response of the backend, and so on none that the gateway made itself. */
export const ECHO_HEADER = 'x-echo-id'

/** Tokens whose requests are remembered. A run uses a few hundred. */
const MAX_TOKENS = 10_000
const MAX_SEEN = 16
const MAX_DELAY = 10_000

const ETAG = '"1"'

const SETTABLE = /^(access-control-[a-z-]+|vary|x-echo-[a-z-]+): ?([ -~]*)$/i

export interface EchoBackend {
  readonly url: string
  close(): Promise<void>
}

/**
 * Answers with the method and path as JSON. The query steers it: `status`, `header=Name: value`, `delay` in
 * milliseconds, `drop` to close the connection, `early` to answer before the body has come, `chain=301,307` for
 * redirects in turn, `etag` and `ranges` to honour If-None-Match and Range, `version` to tell the suite's version, and
 * `token`, whose methods a later `seen=TOKEN` lists.
 */
export async function startEchoBackend(host: string, port: number): Promise<EchoBackend> {
  const seen = new Map<string, string[]>()

  function answer(request: IncomingMessage, response: ServerResponse, path: string, query: URLSearchParams): void {
    const [redirect, ...further] = query.get('chain')?.split(',') ?? []
    const asked = Number(redirect || query.get('status'))
    const current = query.has('etag') && request.headers['if-none-match'] === ETAG
    const status = current ? 304 : Number.isInteger(asked) && asked >= 200 && asked <= 599 ? asked : 200
    const headers = ['Content-Type', 'application/json', 'X-Content-Type-Options', 'nosniff', 'X-Echo-Id', randomUUID()]
    headers.push('Cache-Control', 'no-store', 'X-Echo-Extra', 'extra', 'X-Echo-Private', 'private')
    for (const line of query.getAll('header')) headers.push(...(SETTABLE.exec(line)?.slice(1) ?? []))
    if (query.has('etag')) headers.push('ETag', ETAG)
    const onward = redirect
      ? `?${new URLSearchParams({ chain: further.join(), case: query.get('case') ?? '' }).toString()}`
      : ''
    if (status >= 300 && status < 400 && status !== 304)
      headers.push('Location', `/${path.replace(/^[/\\]+/, '')}${onward}`)
    const token = query.get('seen')
    const body = {
      method: request.method,
      path,
      origin: request.headers.origin,
      // Only whether they came: a page must not get at an HttpOnly cookie through us.
      cookie: request.headers.cookie !== undefined,
      authorization: request.headers.authorization !== undefined,
      ...(query.has('version') && { version: SUITE_VERSION }),
      ...(token !== null && { seen: seen.get(token) ?? [] }),
    }
    const bytes = Buffer.from(JSON.stringify(body))
    const [, from, to] = (query.has('ranges') && /^bytes=(\d{1,9})-(\d{0,9})$/.exec(request.headers.range ?? '')) || []
    if (from === undefined) return void response.writeHead(status, headers).end(bytes)
    const part = bytes.subarray(Number(from), to ? Number(to) + 1 : undefined)
    const range = part.length > 0 ? `${from}-${Number(from) + part.length - 1}` : '*'
    response
      .writeHead(part.length > 0 ? 206 : 416, [...headers, 'Content-Range', `bytes ${range}/${bytes.length}`])
      .end(part)
  }

  const server = createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
    const [path = '/', ...search] = (request.url ?? '/').split('?')
    const query = new URLSearchParams(search.join('?'))
    const token = query.get('token')?.slice(0, 64)
    if (token) seen.set(token, [...(seen.get(token) ?? []), request.method ?? ''].slice(-MAX_SEEN))
    if (seen.size > MAX_TOKENS) seen.delete(seen.keys().next().value ?? '')
    if (query.has('early')) return answer(request.resume(), response, path, query)
    request.resume().on('end', () => {
      if (query.has('drop')) return void response.destroy()
      const delay = Math.min(Number(query.get('delay')), MAX_DELAY)
      if (delay > 0) setTimeout(answer, delay, request, response, path, query).unref()
      else answer(request, response, path, query)
    })
  })
  await once(server.listen(port, host), 'listening')
  return {
    // It listens on TCP, so its address is no path.
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}
