/**
 * Decodes a file from UTF-8, UTF-16 or UTF-32, and converts its line ends to LF. Invalid bytes become U+FFFD, which is
 * harmless in a comment, and which `readSection()` rejects in a value.
 */
export function decode(bytes: Uint8Array): string {
  let text = decodeUnicode(bytes)
  if (text.includes('\r')) text = text.replace(/\r\n?/g, '\n')
  // Files that were joined with `cat` have a byte-order mark where each one began.
  if (text.includes('\uFEFF')) text = text.replace(/^\uFEFF+/gm, '')
  // `copy` on Windows ends a file with Ctrl-Z.
  return text.endsWith('\x1A') ? text.slice(0, -1) : text
}

/** Detects the encoding as YAML does: by the byte-order mark, or by the zero bytes of the first character. */
function decodeUnicode(bytes: Uint8Array): string {
  const [a, b, c, d] = bytes
  if (a === 0 && b === 0) return decodeUtf32(bytes, false)
  if (c === 0 && d === 0) return decodeUtf32(bytes, true)
  if (a === 0 || (a === 0xfe && b === 0xff)) return new TextDecoder('utf-16be').decode(bytes)
  if (b === 0 || (a === 0xff && b === 0xfe)) return new TextDecoder('utf-16le').decode(bytes)
  return new TextDecoder().decode(bytes)
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let text = ''
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const codePoint = view.getUint32(at, littleEndian)
    text += String.fromCodePoint(codePoint > 0x10ffff ? 0xfffd : codePoint)
  }
  return text
}
