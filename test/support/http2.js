import { once } from 'node:events'
import http2 from 'node:http2'
import { setImmediate } from 'node:timers/promises'

/** Not `text()`, which resets a stream that is still sending from inside Node's parser, and can corrupt its memory. */
export function bodyOf(stream) {
  let body = ''
  return new Promise((resolve, reject) => {
    stream.on('data', (piece) => (body += piece)).on('error', reject)
    stream.on('end', () => (stream.rstCode ? undefined : resolve(body)))
  })
}

/** An HTTP/2 connection that lasts until the test ends. */
export function http2Session(t, url, options) {
  const client = http2.connect(url, { maxSendHeaderBlockLength: 2 ** 20, ...options }).on('error', () => {})
  // A test may end inside one of the session's own callbacks, where a reset corrupts Node's memory.
  t.teardown(() => setImmediate().then(() => client.destroy()))
  const ask = async (headers, body) => {
    const stream = client.request(headers, { endStream: body === undefined })
    if (body !== undefined) stream.end(body)
    const [fields] = await once(stream, 'response')
    return { status: fields[':status'], headers: fields, body: await bodyOf(stream) }
  }
  return { client, ask }
}

export const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'

export function frame(type, flags, stream, payload = []) {
  const header = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, 0])
  header.writeUIntBE(payload.length, 0, 3)
  header.writeUInt32BE(stream, 5)
  return Buffer.concat([header, Buffer.from(payload)])
}

/** The preface, and empty settings. */
export const GREETING = Buffer.concat([Buffer.from(PREFACE), frame(4, 0, 0)])

/** `GET http://a/`, from HPACK's static table. `flags` 5 ends both the head and the stream. */
export const getFrame = (stream, flags = 5) => frame(1, flags, stream, [0x82, 0x86, 0x84, 0x01, 0x01, 0x61])

export const cancelFrame = (stream) => frame(3, 0, stream, [0, 0, 0, 8])
