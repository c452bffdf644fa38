import assert from 'node:assert/strict'
import { METHODS } from 'node:http'
import fc from 'fast-check'
import t from 'tap'
import * as writer from '../../dist/src/http/h1/writer.js'
import { withoutHopFields } from '../../dist/src/http/fields.js'
import { readRequest } from '../../dist/src/routing/request.js'
import { holds } from '../support/property.js'
import * as wire from '../support/wire.js'

t.test('any split of the bytes gives the same events', async (t) => {
  for (const [messages, read] of [
    [wire.requests, wire.readRequests],
    [wire.responses, wire.readResponse],
  ]) {
    const same = (text, sizes) => assert.deepEqual(read(text, sizes), read(text))
    await holds(t, fc.property(messages, wire.splits, same), 2000)
  }
})

t.test('a request that we accept, llhttp frames the same way', async (t) => {
  let compared = 0
  const agrees = async (text) => {
    const theirs = await wire.llhttpRequests(text)
    for (const [i, { head, body, trailers }] of wire.readRequests(text).entries()) {
      if (!trailers || head.unsupported || !METHODS.includes(head.method)) return
      const { method, target, authority, fields } = head
      if (!readRequest(method, target, authority, fields)) return
      assert.deepEqual(theirs[i], { method, target, fields, body, trailers })
      compared++
      // llhttp reads no further after an offer to switch.
      if (!head.keepAlive || head.nominated?.has('upgrade')) return
      // Nor after HTTP/1.0's keep-alive with a tab behind it, which RFC 9110, 5.6.3 allows.
      if (head.http10 && /keep-alive *\t/i.test(text)) return
    }
  }
  await holds(t, fc.asyncProperty(wire.requests, agrees), 3000)
  t.ok(compared > 1000, `${compared} were compared`)
})

t.test('a tab after keep-alive is whitespace', async (t) => {
  const requests = wire.readRequests('GET / HTTP/1.0\r\nConnection: keep-alive\t\r\n\r\n')
  t.equal(requests[0].head.keepAlive, true)
})

const TAB_AFTER_CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked \t\r\n\r\n2\r\nhi\r\n0\r\n\r\n'

t.test('a tab after what frames a response is whitespace', async (t) => {
  for (const text of [TAB_AFTER_CHUNKED, 'HTTP/1.1 200 OK\r\nContent-Length: 2\t\r\n\r\nhi']) {
    t.match(wire.readResponse(text), [{ head: { keepAlive: true }, body: /^hi$/, trailers: [] }])
  }
})

t.test('a response that both read to its end has the same status and body', async (t) => {
  // Node 20's llhttp takes such a tab for part of the coding, and Node 24's does not. One that does is shown spaces.
  const misreadsTab = (await wire.llhttpResponse(TAB_AFTER_CHUNKED)).body !== 'hi'
  const spaced = (text) => (misreadsTab ? text.replace(/(?<=chunked[ \t]*)\t/gi, ' ') : text)
  let compared = 0
  const agrees = async (text) => {
    const ours = wire.readResponse(text).find(({ trailers }) => trailers)
    const theirs = ours && (await wire.llhttpResponse(spaced(text)))
    if (!theirs?.trailers) return
    assert.deepEqual([theirs.status, theirs.body], [ours.head.status, spaced(ours.body)])
    compared++
  }
  await agrees(TAB_AFTER_CHUNKED)
  await holds(t, fc.asyncProperty(wire.responses, agrees), 2000)
  t.ok(compared > 300, `${compared} were compared`)
})

const chunks = (pieces) => pieces.map((piece) => writer.chunkStart(piece.length) + piece + writer.CHUNK_END).join('')
const ownFields = wire.fields.map(withoutHopFields)

t.test('requests that we write, llhttp reads back as we meant', async (t) => {
  const request = fc.record({
    method: fc.constantFrom('GET', 'POST', 'DELETE'),
    target: fc.constantFrom('/', '/a?b', '/{a}|%"\\'),
    fields: ownFields,
    pieces: wire.pieces,
    chunked: fc.boolean(),
  })
  const readsBack = async (list) => {
    const written = list.map(({ pieces, chunked, ...head }) => {
      const body = pieces.join('')
      const framing = { hasBody: chunked || body !== '', length: chunked ? undefined : body.length || undefined }
      return writer.requestHead({ ...head, ...framing }, 'a') + (chunked ? chunks(pieces) + writer.lastChunk([]) : body)
    })
    assert.deepEqual(
      (await wire.llhttpRequests(written.join(''))).map((one) => ({ ...one, fields: withoutHopFields(one.fields) })),
      list.map(({ method, target, fields, pieces }) => {
        return { method, target, fields: ['Host', 'a', ...fields], body: pieces.join(''), trailers: [] }
      }),
    )
  }
  await holds(t, fc.asyncProperty(fc.array(request, { maxLength: 3 }), readsBack))
})

t.test('a response that we write, llhttp reads back as we meant', async (t) => {
  const response = fc.record({
    method: fc.constantFrom('GET', 'HEAD'),
    status: fc.constantFrom(200, 204, 304, 404, 999),
    reason: wire.value,
    fields: ownFields,
    pieces: wire.pieces,
    trailers: ownFields,
    declared: fc.boolean(),
    http10: fc.boolean(),
  })
  const readsBack = async ({ method, status, reason, fields, pieces, trailers, declared, http10 }) => {
    const body = pieces.join('')
    const head = { status, reason, fields, hasBody: true, length: declared ? body.length : undefined }
    const framing = writer.framingOf(head, method, http10)
    const rest = { none: '', chunked: chunks(pieces) + writer.lastChunk(trailers) }[framing] ?? body
    const connection = http10 ? writer.CONNECTION_CLOSE : writer.keepAliveLines(75_000)
    const read = await wire.llhttpResponse(writer.responseHead(head, framing, connection) + rest, method)
    const bodiless = method === 'HEAD' || status === 204 || status === 304
    assert.deepEqual(
      { ...read, fields: withoutHopFields(read.fields).slice(0, -2) },
      { status, fields, body: bodiless ? '' : body, trailers: framing === 'chunked' ? trailers : [] },
    )
  }
  await holds(t, fc.asyncProperty(response, readsBack))
})
