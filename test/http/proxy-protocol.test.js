import { isIP } from 'node:net'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { readProxyHeader } from '../../dist/src/http/proxy-protocol.js'
import { holds } from '../support/property.js'
import { tcp4, tcp6, tlv, v1, v2 } from '../support/proxy-protocol.js'

t.test('a valid header gives its length and its source', async (t) => {
  for (const [name, header, source] of [
    ['v1 TCP4', v1('TCP4 192.0.2.1 127.0.0.1 0 65535'), '192.0.2.1'],
    ['v1 TCP6', v1('TCP6 2001:DB8:0::1 ::1 4711 443'), '2001:db8::1'],
    ['v1 IPv4-mapped', v1('TCP6 ::ffff:192.0.2.1 ::1 4711 443'), '192.0.2.1'],
    ['v1 UNKNOWN', v1('UNKNOWN')],
    ['v1 UNKNOWN of 107 bytes', v1('UNKNOWN '.padEnd(99, 'f'))],
    ['v2 IPv4 with TLVs', tcp4([192, 0, 2, 1], [...tlv(0xea, [1, 2]), ...tlv(4, [])]), '192.0.2.1'],
    ['v2 IPv6', tcp6([0x2001, 0xdb8, 0, 0, 0, 0, 0, 1]), '2001:db8::1'],
    ['v2 IPv4-mapped', tcp6([0, 0, 0, 0, 0, 0xffff, 0xc000, 0x201]), '192.0.2.1'],
    ['v2 LOCAL', v2(0, [], 0x20)],
    ['v2 LOCAL with addresses', v2(0x11, Array(12).fill(1), 0x20)],
    ['v2 UNSPEC', v2(0, [1, 2])],
    ['v2 Unix', v2(0x31, Array(216).fill(0))],
  ])
    t.strictSame(readProxyHeader(header), { kind: 'complete', length: header.length, source }, name)
})

t.test('anything else is refused', async (t) => {
  for (const text of ['GET / HTTP/1.1\r\n', 'PRI * HTTP/2.0', '\x16\x03\x01', 'proxy TCP4', '\r\nGET'])
    t.equal(readProxyHeader(Buffer.from(text)).kind, 'missing', JSON.stringify(text))
  for (const [name, header] of Object.entries({
    'a bare LF': Buffer.from('PROXY UNKNOWN\n'),
    '108 bytes': v1('UNKNOWN '.padEnd(100, 'f')),
    'the wrong family': v1('TCP4 ::1 ::1 1 2'),
    'a leading zero': v1('TCP4 192.0.2.01 127.0.0.1 1 2'),
    'a port over 65535': v1('TCP4 192.0.2.1 127.0.0.1 65536 2'),
    'a zone': v1('TCP6 fe80::1%text ::1 1 2'),
    'a further word': v1('TCP4 192.0.2.1 127.0.0.1 1 2 3'),
    'version 3': v2(0x11, Array(12).fill(1), 0x31),
    'an unknown command': v2(0x11, Array(12).fill(1), 0x22),
    UDP: v2(0x12, Array(12).fill(1)),
    'short addresses': v2(0x21, Array(12).fill(1)),
    'a cut TLV': tcp4([192, 0, 2, 1], [4, 0, 2, 0]),
  }))
    t.equal(readProxyHeader(header).kind, 'malformed', name)
})

const numbers = (count, max) => fc.array(fc.nat(max), { minLength: count, maxLength: count })
const tlvs = fc.array(fc.tuple(fc.nat(255), fc.array(fc.nat(255)))).map((list) => list.flatMap((one) => tlv(...one)))
const written = (groups) => groups.map((group) => group.toString(16)).join(':')
/** The URL parser shortens an address independently of our code. */
const shortened = (groups) => new URL(`http://[${written(groups)}]`).hostname.slice(1, -1)
const ipv6 = numbers(7, 0xffff).map((groups) => [0x2001, ...groups])
const valid = fc.oneof(
  numbers(4, 255).map((bytes) => [v1(`TCP4 ${bytes.join('.')} 127.0.0.1 1 2`), bytes.join('.')]),
  ipv6.map((groups) => [v1(`TCP6 ${written(groups)} ::1 1 2`), shortened(groups)]),
  fc.tuple(numbers(4, 255), tlvs).map(([bytes, more]) => [tcp4(bytes, more), bytes.join('.')]),
  fc.tuple(ipv6, tlvs).map(([groups, more]) => [tcp6(groups, more), shortened(groups)]),
  tlvs.map((more) => [v2(0, more, 0x20), undefined]),
  fc.constant([v1('UNKNOWN'), undefined]),
)

/** Gives the parser no more than it asks for, as the slowest sender would. */
function readSlowly(bytes) {
  for (let have = 0; ;) {
    const result = readProxyHeader(bytes.subarray(0, have))
    if (result.kind !== 'incomplete' || result.needed > bytes.length) return result
    if (result.needed <= have) throw new Error('it asked for bytes that it already had')
    have = result.needed
  }
}

t.test('a header is read exactly, however it arrives and whatever follows it', (t) =>
  holds(
    t,
    fc.property(valid, fc.uint8Array(), ([header, source], rest) => {
      const bytes = Buffer.concat([header, rest])
      const expected = { kind: 'complete', length: header.length, source }
      return [readProxyHeader(bytes), readSlowly(bytes)].every((result) => isDeepStrictEqual(result, expected))
    }),
  ),
)

t.test('a damaged header has one reading, and its source can only be an address', (t) => {
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.array(fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\0\r\n %:.0f'))), { maxLength: 3 }),
  )
  return holds(
    t,
    fc.property(valid, fc.array(edit, { minLength: 1, maxLength: 3 }), ([header], edits) => {
      const list = [...header]
      for (const [place, cut, put] of edits) list.splice(place % list.length, cut, ...put)
      const bytes = Buffer.from(list)
      const result = readProxyHeader(bytes)
      const { source = '::', length = 0 } = result
      const isAddress = isIP(source) !== 0 && /^[\da-f.:]+$/.test(source)
      return isDeepStrictEqual(result, readSlowly(bytes)) && isAddress && length <= bytes.length
    }),
    3000,
  )
})
