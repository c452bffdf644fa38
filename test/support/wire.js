// HTTP/1.1 as bytes: generated messages, and what our readers and Node's llhttp each make of them.
import http from 'node:http'
import { Duplex } from 'node:stream'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import { RequestReader } from '../../dist/src/http/h1/request-reader.js'
import { ResponseReader } from '../../dist/src/http/h1/response-reader.js'

const oneOf = (...values) => fc.constantFrom(...values)
const from = (characters, options) => fc.string({ unit: oneOf(...characters), ...options })
const latin1 = (data) => data.toString('latin1')

export const name = from("abcXYZ019-_.!#$%&'*+^`|~", { minLength: 1, maxLength: 8 })
export const value = from('ab ,;:="\\\t\x80\xa0\xff', { maxLength: 12 }).map((text) =>
  text.replace(/^[ \t]+|[ \t]+$/g, ''),
)
export const fields = fc.array(fc.tuple(name, value), { maxLength: 5 }).map((pairs) => pairs.flat())
/** Some look like framing, and some are longer than what the readers take as text. */
export const pieces = fc.array(
  fc.oneof(
    { weight: 8, arbitrary: from('x0\r\n\0\xff', { minLength: 1, maxLength: 20 }) },
    oneOf('0\r\n\r\n', 'GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n', 'y'.repeat(5000)),
  ),
  { maxLength: 3 },
)

const space = oneOf('', ' ', ' ', ' ', '  ', '\t')
const line = fc
  .tuple(name, space, value, space)
  .map(([key, before, text, after]) => `${key}:${before}${text}${after}\r\n`)
const lines = (...usual) => fc.array(fc.oneof(line, oneOf(...usual.map((text) => `${text}\r\n`))), { maxLength: 4 })
const extension = oneOf('', '', '', ';a', ';a=b', ';a="b;\\"c"', ';a;b=c')

const framed = fc.oneof(
  fc.constant(['', '']),
  pieces.map((list) => [`Content-Length: ${list.join('').length}\r\n`, list.join('')]),
  fc.tuple(pieces, extension, oneOf('', '00'), fc.array(line, { maxLength: 2 })).map(([list, ext, zeros, trailers]) => {
    const chunks = list.map((data) => `${zeros}${data.length.toString(16)}${ext}\r\n${data}\r\n`)
    return ['Transfer-Encoding: chunked\r\n', `${chunks.join('')}0${ext}\r\n${trailers.join('')}\r\n`]
  }),
)

const request = fc
  .tuple(
    oneOf('GET', 'POST', 'HEAD', 'OPTIONS', 'PROPFIND', 'LIST'),
    oneOf('/', '/a?b=c', '/{a}|%', '*', 'http://a.test/b'),
    oneOf('1.1', '1.1', '1.1', '1.0'),
    lines(
      'Connection: keep-alive',
      'Connection: close',
      'Connection: a, Upgrade',
      'Upgrade: x',
      'Expect: 100-continue',
    ),
    framed,
  )
  .map(([method, target, version, more, [framing, body]]) => {
    return `${method} ${target} HTTP/${version}\r\nHost: a\r\n${more.join('')}${framing}\r\n${body}`
  })

const response = fc
  .tuple(
    oneOf('', '', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'),
    oneOf('1.1 200 OK', '1.1 200 OK', '1.0 200 OK', '1.1 204 No Content', '1.1 304 ', '1.1 500'),
    lines('Connection: keep-alive', 'Connection: close', 'X-Fold: a\r\n b', 'X-Space : a'),
    framed,
  )
  .map(
    ([interim, status, more, [framing, body]]) => `${interim}HTTP/${status}\r\n${more.join('')}${framing}\r\n${body}`,
  )

/** What request smuggling is made of. */
const poison = oneOf(
  ...'\r\n\0 \t\x0b\x0c\x7f\x85\xa0:;,+-0x9f"',
  '',
  '\r\n',
  '\r\n ',
  '\r\nContent-Length: 3',
  '\r\nContent-Length: 0',
  '\r\nTransfer-Encoding: chunked',
  '\r\nTransfer-Encoding: gzip',
  '\r\nHost: b',
  ', chunked',
  'ffffffffffffffff',
)

/** Changes fall anywhere, or at a line's end, where they matter most. */
function damaged(message) {
  const edit = fc.tuple(fc.nat(), fc.boolean(), fc.nat(2), poison)
  return fc.tuple(message, fc.array(edit, { maxLength: 2 })).map(([text, edits]) =>
    edits.reduce((result, [place, atLineEnd, cut, put]) => {
      const anywhere = place % (result.length + 1)
      const at = atLineEnd ? Math.max(0, result.lastIndexOf('\r', anywhere)) : anywhere
      return result.slice(0, at) + put + result.slice(at + cut)
    }, text),
  )
}

export const requests = damaged(fc.array(request, { minLength: 1, maxLength: 3 }).map((list) => list.join('')))
export const responses = damaged(response)
/** The sizes of the parts that bytes arrive in, repeated as needed. */
export const splits = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 6000 })), {
  minLength: 1,
  maxLength: 5,
})

function record(createReader, text, sizes) {
  const events = []
  const reader = createReader({
    onHead: (head) => events.push({ head, body: '' }),
    onData: (data) => (events.at(-1).body += latin1(data)),
    onEnd(trailers) {
      events.at(-1).trailers = trailers
      if (reader instanceof ResponseReader) reader.stop()
    },
    onInterim: (interim, list) => events.push({ interim, fields: list }),
    onSwitch: (protocol) => events.push({ protocol }),
    onFault: (fault) => events.push({ fault }),
  })
  const bytes = Buffer.from(text, 'latin1')
  let taken = 0
  for (let at = 0, i = 0; at < bytes.length; at += sizes[i++ % sizes.length]) {
    const part = bytes.subarray(at, at + sizes[i % sizes.length])
    taken += reader.read(part)
  }
  if (reader.endsAtClose) events.at(-1).trailers = []
  else if (events.at(-1)?.trailers && taken < bytes.length) events.push({ beyond: text.slice(taken) })
  return events
}

/** A whole message has `trailers`. */
export const readRequests = (text, sizes = [Infinity]) => record((events) => new RequestReader(events), text, sizes)

export function readResponse(text, sizes = [Infinity], method = 'GET') {
  const create = (events) => {
    const reader = new ResponseReader(events)
    reader.expect(method)
    return reader
  }
  return record(create, text, sizes)
}

const fakeSocket = () => new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() }).on('error', () => {})

function collect(incoming, more) {
  const message = { ...more, fields: incoming.rawHeaders, body: '' }
  incoming.on('data', (data) => (message.body += latin1(data))).on('error', () => {})
  incoming.on('end', () => (message.trailers = incoming.rawTrailers))
  return message
}

export async function llhttpRequests(text) {
  const messages = []
  const server = http.createServer({ highWaterMark: 2 ** 20 }).on('clientError', () => {})
  for (const event of ['request', 'checkContinue', 'checkExpectation']) {
    server.on(event, (incoming) => messages.push(collect(incoming, { method: incoming.method, target: incoming.url })))
  }
  const socket = fakeSocket()
  server.emit('connection', socket)
  socket.push(text, 'latin1')
  await turn()
  socket.destroy()
  return messages
}

/** Undefined if it found no head. The connection ends after the text. */
export async function llhttpResponse(text, method = 'GET') {
  let message
  const socket = fakeSocket()
  const outgoing = http.request({ method, createConnection: () => socket }).on('error', () => {})
  outgoing.on('response', (incoming) => (message = collect(incoming, { status: incoming.statusCode }))).end()
  await turn()
  socket.push(text, 'latin1')
  await turn()
  socket.push(null)
  await turn()
  socket.destroy()
  return message
}
