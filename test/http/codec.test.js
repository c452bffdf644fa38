// RFC 9112, case by case. Each case is read whole, and again a byte at a time.
import t from 'tap'
import { readRequests, readResponse } from '../support/wire.js'

const show = (text) => JSON.stringify(text.slice(0, 90))
const post = (lines, body = '') => `POST / HTTP/1.1\r\nHost: a\r\n${lines}\r\n\r\n${body}`
const chunked = (body) => post('Transfer-Encoding: chunked', body)
const ok = (lines, body = '') => `HTTP/1.1 200 OK\r\n${lines}\r\n\r\n${body}`

function bothWays(t, read, text, expected) {
  t.match([read(text).at(-1), read(text, [1]).at(-1)], [expected, expected], show(text))
}

t.test('a request outside the grammar is a 400', async (t) => {
  for (const text of [
    ...['GET  / HTTP/1.1', 'GET\t/ HTTP/1.1', ' GET / HTTP/1.1', 'GET / HTTP/1.1 ', 'GET /', 'GET / http/1.1']
      .concat(['GET / HTTP/2.0', 'GET / HTTP/1.10', 'G(T / HTTP/1.1', 'GET /\xe9 HTTP/1.1', '\nGET / HTTP/1.1'])
      .map((line) => `${line}\r\nHost: a\r\n\r\n`),
    'GET / HTTP/1.1\nHost: a\n\n',
    'GET / HTTP/1.1\r\nHost: a\r\n\n',
    'GET / HTTP/1.1\r\n Host: a\r\n\r\n',
    'GET / HTTP/1.1\r\n\r\n',
    'POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
    '\x16\x03\x01',
    ...['A : b', 'A: b\r\n c', ': b', 'A', 'A: b\rC: d', 'A: b\nC: d', 'A: \0', 'A: \x7f', 'A\xe9: b', 'host: a'].map(
      (line) => post(line),
    ),
    ...[
      '',
      '+1',
      '-1',
      '0x1',
      '1.0',
      '1e1',
      '1 1',
      '1, 1',
      '1\r\nContent-Length: 1',
      '9007199254740992',
      '1\xa0',
      '1\t',
    ].map((length) => post(`Content-Length: ${length}`)),
    ...['', 'identity', 'chunked, gzip', 'chunked, chunked', ',chunked', 'chunked,', 'chunked;a=b', '"chunked"']
      .concat(['chunked\xa0', 'chunked\t ', 'chunked\r\nTransfer-Encoding: chunked', 'chunked\r\nContent-Length: 0'])
      .map((coding) => post(`Transfer-Encoding: ${coding}`)),
    ...['', ' 1', '1 ', '+1', '0x1', 'g', '1;', '1;a=', '1; a', '1;a="b', '1;a\nb', '20000000000000'].map((size) =>
      chunked(`${size}\r\nx\r\n0\r\n\r\n`),
    ),
    ...['1\nx\r\n', '1\r\nx\n0', '1\r\nxy\r\n', '0\r\n\n', '0\r\nA\r\n', '0\r\nContent-Length: 1\r\n\r\n'].map(chunked),
    chunked(`1;${'a'.repeat(17_000)}\r\n`),
    chunked(`1;${'a'.repeat(1000)}\r\nx\r\n`.repeat(20)),
  ]) {
    bothWays(t, readRequests, text, { fault: { status: 400 } })
  }
})

t.test('a head is limited by its bytes on the wire', async (t) => {
  const ofSize = (size) => post(`A: ${'b'.repeat(size - post('A: ').length)}`)
  bothWays(t, readRequests, ofSize(65_536), { trailers: [] })
  for (const text of [ofSize(65_537), post(`A:${' '.repeat(70_000)}b`)]) {
    bothWays(t, readRequests, text, { fault: { status: 431 } })
  }
  for (const text of [`GET /${'a'.repeat(70_000)}`, '\r\n'.repeat(40_000)])
    bothWays(t, readRequests, text, { fault: { status: 414 } })
  bothWays(t, readRequests, chunked(`0\r\nA: ${'b'.repeat(70_000)}`), { fault: { status: 431 } })
})

t.test('what the grammar allows is read', async (t) => {
  for (const [text, expected] of [
    ['\r\n\r\nlist /a?b HTTP/1.1\r\nHost:\r\n\r\n', { head: { method: 'list', target: '/a?b', keepAlive: true } }],
    ['GET / HTTP/1.0\r\nExpect: 100-continue\r\n\r\n', { head: { keepAlive: false, expectsContinue: false } }],
    ['GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n', { head: { keepAlive: true } }],
    [post('Connection: a\r\nConnection: ,CLOSE'), { head: { keepAlive: false } }],
    [post('A:\t\xa0b c\xa0 '), { head: { fields: ['Host', 'a', 'A', /^\xa0b c\xa0$/] } }],
    [post('content-LENGTH: 002', 'hi'), { head: { length: 2 }, body: /^hi$/, trailers: [] }],
    [chunked('00A;a;b="\\""\r\n0123456789\r\n0\r\nA: b\r\n\r\n'), { body: /^0123456789$/, trailers: ['A', 'b'] }],
    [chunked(`${'1\r\nx\r\n'.repeat(20_000)}0\r\n\r\n`), { body: /^x{20000}$/, trailers: [] }],
    [post('Transfer-Encoding: gzip;q=1, Chunked'), { head: { unsupported: { status: 501 }, keepAlive: false } }],
  ]) {
    bothWays(t, readRequests, text, expected)
  }
})

t.test('a backend is given all the leeway that leaves the framing certain', async (t) => {
  const whole = (head, body = '') => ({ head, body: new RegExp(`^${body}$`), trailers: [] })
  for (const [text, expected] of [
    ['HTTP/1.1 200 OK\nContent-Length: 2\n\nhi', whole({ keepAlive: true }, 'hi')],
    ['\r\nHTTP/1.2  299\r\nContent-Length: 0\r\n\r\n', whole({ status: 299, reason: /^$/, hasBody: false })],
    [ok('A: b \r\n\t c\r\n d\r\nContent-Length:\r\n 0'), whole({ fields: ['A', /^b c d$/], length: 0 })],
    [ok(' Content-Length: 9\r\nA\t : b\r\nContent-Length: 0'), whole({ fields: [/^A$/, 'b'], length: 0 })],
    [ok('Content-Length: 2, 2\r\nContent-Length: 2', 'hi'), whole({ length: 2 }, 'hi')],
    [ok('Transfer-Encoding: chunked', '2 ; a = b\r\nhi\r\n0\r\nContent-Length: 1\n\n'), whole({}, 'hi')],
    [
      ok('Transfer-Encoding: chunked\r\nA: b\r\ntransfer-encoding: Chunked', '2\r\nhi\r\n0\r\n\r\n'),
      whole({ keepAlive: false }, 'hi'),
    ],
    [ok('A: b', 'to the end'), whole({ keepAlive: false }, 'to the end')],
    ['HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n', whole({ keepAlive: false })],
    ['HTTP/1.1 304 No\r\nContent-Length: 9\r\n\r\n', whole({ hasBody: false, keepAlive: true })],
    ['HTTP/1.1 204 No\r\nContent-Length: 9\r\n\r\n', whole({ hasBody: false, keepAlive: false })],
    [
      'HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
      whole({ keepAlive: false }),
    ],
    ['HTTP/1.1 304 No\r\nContent-Length: -1\r\n\r\n', whole({ hasBody: false, keepAlive: false })],
    [ok('Content-Length: 2', 'hi!'), { beyond: '!' }],
  ]) {
    bothWays(t, readResponse, text, expected)
  }
  t.match(readResponse(ok('Transfer-Encoding: chunked'), undefined, 'HEAD'), [whole({ hasBody: false })])
})

t.test("any doubt of a response's length is a fault", async (t) => {
  for (const text of [
    ...['HTTP/2 200', 'HTTP/1.1 20', 'HTTP/1.1 2000', 'HTTP/1.1 099', 'ICY 200 OK'].map((line) => `${line}\r\n\r\n`),
    ...['1, 2', '-1', '', '1\r\nContent-Length: 2', '1\r\n 1', '1\r\nTransfer-Encoding: chunked'].map((length) =>
      ok(`Content-Length: ${length}`),
    ),
    ...['', 'gzip', 'chunked, chunked', 'chunked,', ', chunked'].map((coding) => ok(`Transfer-Encoding: ${coding}`)),
    ok('Transfer-Encoding: gzip\r\nTransfer-Encoding: chunked\r\nTransfer-Encoding: chunked'),
    ok('A: b\rContent-Length: 0'),
    ...['1\nx\r\n', '1\r\nx\n0', '1\r\nxy\r\n', 'x\r\n'].map((body) => ok('Transfer-Encoding: chunked', body)),
  ]) {
    bothWays(t, readResponse, text, { fault: String })
  }
})
