import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  connect,
  constants,
  type IncomingHttpHeaders,
} from 'node:http2'
import type { ConnectionOptions } from 'node:tls'
import { type Address, formatAddress } from '../../routing/address.js'
import { fromHttp2Headers, toHttp2Headers } from '../http2-headers.js'
import { MAX_HTTP2_HEADERS } from '../limits.js'
import {
  type BackendRequest,
  type Call,
  CONNECT_TIMEOUT,
  connectFailure,
  type Failure,
  IDLE_TIMEOUT,
  type Receiver,
  type Transport,
} from './transport.js'

interface Session {
  readonly session: ClientHttp2Session
  streams: number
  connected: boolean
  used: boolean
  probing: boolean
  silent: boolean
}

/** What RFC 9113 asks every server to allow. More streams go on another session, where they need not queue. */
const MAX_STREAMS = 100

/** Milliseconds for a backend to answer a PING. */
const PING_TIMEOUT = 5000

/**
 * Multiplexed HTTP/2 to one endpoint, on Node's client. undici's ends the streams in flight on a graceful GOAWAY, and
 * drops buffered data when trailers arrive.
 */
export class Http2Pool implements Transport {
  readonly #origin: string
  readonly #tls: ConnectionOptions | undefined
  readonly #sessions = new Set<Session>()
  #closed = false

  constructor(address: Address, tls: ConnectionOptions | undefined) {
    this.#origin = `${tls ? 'https' : 'http'}://${formatAddress(address)}`
    this.#tls = tls
  }

  send({ method, path, headers, body }: BackendRequest, receiver: Receiver, fresh: boolean): Call {
    const link = (fresh ? undefined : [...this.#sessions].find(hasRoom)) ?? this.#connect()
    const wasUsed = link.used
    const abort = new AbortController()
    let listening = true
    let heard = false
    const fail = (error: NodeJS.ErrnoException, refused: boolean): void => {
      if (!listening) return
      listening = false
      // An error of the session reaches a waiting stream as its cause.
      if (!link.connected) return receiver.onFailure(connectFailure(error.cause instanceof Error ? error.cause : error))
      const stage: Failure['stage'] = !heard && (refused || (wasUsed && link.session.destroyed)) ? 'stale' : 'sent'
      receiver.onFailure({ cause: 'reset', stage, detail: error.message })
    }

    let stream: ClientHttp2Stream | undefined
    try {
      const { host, ...fields } = toHttp2Headers(headers)
      const pseudo = { ':method': method, ':path': path, ...(host && { ':authority': String(host) }) }
      // We do pass trailers on, and gRPC servers want to be told so.
      stream = link.session.request(
        { ...pseudo, ...fields, te: 'trailers' },
        { endStream: !body, signal: abort.signal },
      )
    } catch (error) {
      process.nextTick(fail, error, false)
      return { resume: () => undefined, cancel: () => void (listening = false) }
    }
    const open = stream
    let trailers: string[] = []
    const endedWhole = watchForEndOfStream(open)
    link.streams++
    open.on('response', (fields) => {
      heard = link.used = true
      if (listening) receiver.onHead(Number(fields[':status']), '', fromHttp2Headers(fields))
    })
    open.on('data', (chunk: Buffer) => {
      if (listening && !receiver.onChunk(chunk)) open.pause()
    })
    open.on('trailers', (fields: IncomingHttpHeaders) => (trailers = fromHttp2Headers(fields)))
    open.on('end', () => {
      if (!listening || !heard || !endedWhole()) return
      listening = false
      receiver.onEnd(trailers)
      if (!open.writableEnded) abort.abort()
    })
    open.on('error', (error: Error) => fail(error, open.rstCode === constants.NGHTTP2_REFUSED_STREAM))
    open.on('close', () => {
      fail(new Error('the stream was reset'), false)
      if (--link.streams > 0) return
      if (link.silent) link.session.destroy()
      else if (this.#closed) link.session.close()
    })
    // Not before: a body that is still unread can go to another endpoint if this one cannot be reached.
    if (link.connected) body?.pipe(open)
    else if (body) open.once('ready', () => listening && body.pipe(open))
    return {
      resume: () => void open.resume(),
      cancel() {
        listening = false
        abort.abort()
        if (!heard) probe(link)
      },
    }
  }

  close(): void {
    this.#closed = true
    for (const { session, streams } of this.#sessions) if (streams === 0) session.close()
  }

  #connect(): Session {
    const session = connect(this.#origin, {
      ...this.#tls,
      maxHeaderListPairs: MAX_HTTP2_HEADERS,
      settings: { enablePush: false },
    })
    const link = { session, streams: 0, connected: false, used: false, probing: false, silent: false }
    const late = Object.assign(new Error('the connection timed out'), { code: 'ETIMEDOUT' })
    const timer = setTimeout(() => session.destroy(late), CONNECT_TIMEOUT)
    session.once('connect', () => {
      link.connected = true
      clearTimeout(timer)
    })
    session.once('close', () => {
      this.#sessions.delete(link)
      clearTimeout(timer)
    })
    // Its streams report the error.
    session.on('error', () => undefined)
    session.on('timeout', () => link.streams === 0 && session.close()).setTimeout(IDLE_TIMEOUT)
    this.#sessions.add(link)
    return link
  }
}

function hasRoom({ session, streams, silent }: Session): boolean {
  if (silent || session.closed || session.destroyed) return false
  return streams < Math.min(MAX_STREAMS, session.remoteSettings.maxConcurrentStreams ?? MAX_STREAMS)
}

/**
 * Node also ends a stream that was reset, even with no error code, and no event tells the two apart. A stream that is
 * reset is marked as closed before its end is pushed, and a whole one after.
 */
function watchForEndOfStream(stream: ClientHttp2Stream): () => boolean {
  let whole: boolean | undefined
  const push = stream.push.bind(stream)
  stream.push = (chunk: unknown, encoding) => {
    if (chunk === null) whole ??= !stream.closed && !stream.destroyed
    return push(chunk, encoding)
  }
  return () => whole === true
}

/** A request went unanswered. If the connection has died in silence, it must not take every later request too. */
function probe(link: Session): void {
  const { session } = link
  if (link.probing || !link.connected || session.destroyed) return
  link.probing = true
  const timer = setTimeout(() => {
    // It may only be busy, so the streams that it has are left to finish.
    link.silent = true
    if (link.streams === 0) session.destroy()
  }, PING_TIMEOUT).unref()
  session.ping(() => {
    clearTimeout(timer)
    link.probing = false
  })
}
