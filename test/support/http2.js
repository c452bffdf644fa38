import { once } from 'node:events'
import http2 from 'node:http2'
import { createServer } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import { connect, listen, until } from './http.js'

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

export const DATA = 0
export const HEADERS = 1
export const RST_STREAM = 3
export const SETTINGS = 4
export const PING = 6
export const GOAWAY = 7
export const WINDOW_UPDATE = 8
export const END_STREAM = 1

function uint32(...values) {
  const bytes = Buffer.alloc(4 * values.length)
  values.forEach((value, i) => bytes.writeUInt32BE(value, 4 * i))
  return bytes
}

/** `POST http://a/`, with its body to follow. */
export const postFrame = (stream) => frame(HEADERS, 4, stream, [0x83, 0x86, 0x84, 0x01, 0x01, 0x61])
/** The head of a 200, with its body to follow. */
export const okFrame = (stream) => frame(HEADERS, 4, stream, [0x88])
export const resetFrame = (stream, code) => frame(RST_STREAM, 0, stream, uint32(code))
export const goawayFrame = (lastStream, code = 0) => frame(GOAWAY, 0, 0, uint32(lastStream, code))
export const windowFrame = (stream, bytes) => frame(WINDOW_UPDATE, 0, stream, uint32(bytes))
export const initialWindowFrame = (bytes) => frame(SETTINGS, 0, 0, [0, 4, ...uint32(bytes)])

/** DATA frames with this many bytes in all. */
export function dataFrames(stream, size, flags = 0) {
  const frames = []
  for (let left = size; left > 0; left -= 16_384)
    frames.push(frame(DATA, left <= 16_384 ? flags : 0, stream, Buffer.alloc(Math.min(left, 16_384))))
  return Buffer.concat(frames)
}

/** One end of a connection that sends only the frames that it is told to. `skip` is the length of the peer's preface. */
export function rawPeer(socket, skip = 0) {
  const frames = []
  let unparsed = Buffer.alloc(0)
  socket.on('error', () => {})
  socket.on('data', (bytes) => {
    unparsed = Buffer.concat([unparsed, bytes.subarray(skip)])
    skip = Math.max(0, skip - bytes.length)
    while (unparsed.length >= 9 && unparsed.length >= 9 + unparsed.readUIntBE(0, 3)) {
      const end = 9 + unparsed.readUIntBE(0, 3)
      const [type, flags] = unparsed.subarray(3)
      frames.push({ type, flags, stream: unparsed.readUInt32BE(5), payload: unparsed.subarray(9, end) })
      unparsed = unparsed.subarray(end)
      socket.emit('frame', frames.at(-1))
    }
  })
  const all = (type, stream) => frames.filter((one) => one.type === type && (stream ?? one.stream) === one.stream)
  return {
    socket,
    all,
    send: (...list) => socket.write(Buffer.concat(list)),
    /** Waits for the first frame of this type. */
    first: (type, stream) => until(() => all(type, stream)[0]),
    bytes: (stream) => all(DATA, stream).reduce((sum, { payload }) => sum + payload.length, 0),
    ended: (stream) => [...all(DATA, stream), ...all(HEADERS, stream)].some(({ flags }) => flags & END_STREAM),
  }
}

/** A raw client that has exchanged settings with the gateway. */
export async function rawClient(t, url, ...frames) {
  const peer = rawPeer(connect(url))
  t.teardown(() => peer.socket.destroy())
  peer.send(GREETING, ...frames)
  await peer.first(SETTINGS)
  peer.send(frame(SETTINGS, 1, 0))
  return peer
}

/** A raw h2c backend. `onRequest` gets the connection and the stream's id once a request's head has come. */
export function rawHttp2Backend(t, onRequest) {
  const server = createServer((socket) => {
    const peer = rawPeer(socket, PREFACE.length)
    peer.send(frame(SETTINGS, 0, 0), frame(SETTINGS, 1, 0))
    socket.on('frame', ({ type, stream }) => type === HEADERS && onRequest(peer, stream))
  })
  return listen(t, server)
}
