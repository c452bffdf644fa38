// The gateway under test, and how to send it a request.
import { request as plainRequest } from 'node:http'
import { request as tlsRequest } from 'node:https'
import { isIP } from 'node:net'
import type { CaseRequest } from './cases/case.js'
import type { Response } from './judge.js'
import { pathOf } from './routes.js'

export interface Target {
  readonly url: URL
  /** The Host header and SNI name, where they differ from the URL's. */
  readonly host?: string | undefined
  readonly ca?: { readonly file: string; readonly pem: string } | undefined
  /** For each request, in milliseconds. */
  readonly timeout: number
}

/** The suite cannot run at all. Its message says why, and what to do. */
export class UnableToRun extends Error {}

/** The echo backend's answers are far smaller, and a gateway must not be able to fill our memory. */
const MAX_BODY = 64 * 1024

/** Of an upload, before it waits for an early answer. */
const FIRST_PART = 16 * 1024

/** In milliseconds. A gateway that reads a whole body before it forwards any gets the rest after this. */
const EARLY_ANSWER = 300

export const hostnameOf = (authority: string): string => authority.replace(/:\d+$/, '')

export const portOf = (url: URL): number => Number(url.port) || (url.protocol === 'https:' ? 443 : 80)

export function pathFor({ url }: Target, route: string, { query = [] }: Pick<CaseRequest, 'query'>): string {
  const search = new URLSearchParams(query.map((pair): [string, string] => [...pair])).toString()
  return `${url.pathname.replace(/\/$/, '')}${pathOf(route)}${search && `?${search}`}`
}

export function send(target: Target, route: string, request: CaseRequest): Promise<Response & { body: string }> {
  const { url, host = url.host, ca, timeout } = target
  const name = hostnameOf(host)
  const length = /^(POST|PUT|PATCH)$/.test(request.method) ? ['Content-Length', String(request.upload ?? 0)] : []
  const options = {
    method: request.method,
    path: pathFor(target, route, request),
    headers: ['Host', host, ...request.headers.flat(), ...length],
    ca: ca?.pem,
    servername: isIP(name) || name.startsWith('[') ? '' : name,
    agent: false,
    signal: AbortSignal.timeout(timeout),
  }
  return new Promise((resolve, reject) => {
    const fail = (error: NodeJS.ErrnoException): void =>
      reject(new Error(options.signal.aborted ? `no answer within ${timeout / 1000} s` : error.message || error.code))
    const outgoing = (url.protocol === 'https:' ? tlsRequest : plainRequest)(url, options, (incoming) => {
      const { rawHeaders: raw, statusCode: status = 0 } = incoming
      const headers = raw.flatMap((item, i) => (i % 2 === 0 ? [[item.toLowerCase(), raw[i + 1] ?? ''] as const] : []))
      let body = ''
      incoming.on('data', (chunk: Buffer) => (body += String(chunk)).length > MAX_BODY && incoming.destroy())
      // The cases judge the head, so a body that breaks off is no matter.
      incoming.on('error', () => undefined).on('close', () => resolve({ status, headers, body }))
    })
    outgoing.on('error', fail).on('upgrade', (_, socket) => {
      socket.destroy()
      fail(new Error('the gateway switched protocols'))
    })
    if (!request.upload) return void outgoing.end()
    const body = Buffer.alloc(request.upload, 'a')
    outgoing.write(body.subarray(0, FIRST_PART))
    const rest = setTimeout(() => outgoing.end(body.subarray(FIRST_PART)), EARLY_ANSWER)
    outgoing.on('response', (incoming) => {
      clearTimeout(rest)
      incoming.on('close', () => outgoing.destroy())
    })
  })
}

/** One word for a POSIX shell. */
const shellWord = (word: string): string => (/^[\w./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)

export function curlLine(target: Target, route: string, request: CaseRequest): string {
  const { url, host, ca } = target
  const named = host !== undefined && url.protocol === 'https:'
  const words = ['curl', '-i']
  if (request.method === 'HEAD') words.push('--head')
  else if (request.method !== 'GET') words.push('-X', request.method)
  if (request.follows) words.push('--location')
  if (request.upload) words.push('--data-binary', '@-')
  if (ca) words.push('--cacert', ca.file)
  // Over TLS the name has to be in the URL, or curl would not send it by SNI.
  if (named) words.push('--connect-to', `::${url.hostname}:${url.port || 443}`)
  else if (host !== undefined) words.push('-H', `Host: ${host}`)
  for (const [name, value] of request.headers) words.push('-H', `${name}: ${value}`)
  words.push(`${url.protocol}//${named ? host : url.host}${pathFor(target, route, request)}`)
  return (request.upload ? `head -c ${request.upload} /dev/zero | ` : '') + words.map(shellWord).join(' ')
}
