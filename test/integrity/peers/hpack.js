// As much of HPACK (RFC 7541) as the stress needs: fields of printable ASCII, without a backslash.

/** The entries of appendix A that the stress reads, by index. Any other is decoded as the field `other`. */
const STATIC_TABLE = {
  4: [':path', '/'],
  5: [':path', '/index.html'],
  ...Object.fromEntries([200, 204, 206, 304, 400, 404, 500].map((status, i) => [8 + i, [':status', String(status)]])),
  28: ['content-length', ''],
}
const STATIC_ENTRIES = 61

/** A table of the default 4,096 bytes holds no more. Indexes count from the newest, so spare old entries are harmless. */
const MAX_DYNAMIC_ENTRIES = 128

/** The code of appendix B is canonical, so the symbols of each length in bits define it. */
const SYMBOLS_BY_LENGTH = {
  5: '012aceiost',
  6: ' %-./3456789=A_bdfghlmnpru',
  7: ':BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz',
  8: '&*,;XZ',
  10: '!"()?',
  11: "'+|",
  12: '#>',
  13: '\0$@[]~',
  14: '^}',
  15: '<`{',
}

/** Each key is a code with a 1 bit before it, which keeps its length. */
const SYMBOLS = new Map()
for (let length = 1, code = 2; length <= 15; length++, code *= 2) {
  for (const symbol of SYMBOLS_BY_LENGTH[length] ?? '') SYMBOLS.set(code++, symbol)
}

function decodeHuffman(bytes) {
  let text = ''
  let code = 1
  for (let bit = 0; bit < bytes.length * 8; bit++) {
    code = code * 2 + ((bytes[bit >> 3] >> (7 - (bit & 7))) & 1)
    if (!SYMBOLS.has(code)) continue
    text += SYMBOLS.get(code)
    code = 1
  }
  return text
}

/** Literals that are not indexed. A name or a value has at most 126 bytes. */
export function encodeFields(fields) {
  const literal = (text) => String.fromCharCode(text.length) + text
  const lines = Object.entries(fields).map(([name, value]) => `\0${literal(name)}${literal(String(value))}`)
  return Buffer.from(lines.join(''), 'latin1')
}

/** `dynamicTable` is an array that lasts as long as the connection. */
export function decodeFields(block, dynamicTable) {
  let at = 0
  function integer(prefixBits) {
    const mask = 2 ** prefixBits - 1
    let value = block[at++] & mask
    for (let shift = 0, more = value === mask; more; shift += 7) {
      more = block[at] >= 0x80
      value += (block[at++] & 0x7f) << shift
    }
    return value
  }
  function string() {
    const isHuffman = block[at] >= 0x80
    const length = integer(7)
    const bytes = block.subarray(at, (at += length))
    return isHuffman ? decodeHuffman(bytes) : bytes.toString('latin1')
  }
  const entry = (index) =>
    index > STATIC_ENTRIES ? dynamicTable[index - STATIC_ENTRIES - 1] : (STATIC_TABLE[index] ?? ['other', ''])
  function literal(prefixBits) {
    const index = integer(prefixBits)
    return [index > 0 ? entry(index)[0] : string(), string()]
  }

  const fields = []
  while (at < block.length) {
    if (block[at] >= 0x80) fields.push(entry(integer(7)))
    else if (block[at] >= 0x40) {
      fields.push(literal(6))
      if (dynamicTable.unshift(fields.at(-1)) > MAX_DYNAMIC_ENTRIES) dynamicTable.pop()
    } else if (block[at] >= 0x20) integer(5)
    else fields.push(literal(4))
  }
  return Object.fromEntries(fields)
}
