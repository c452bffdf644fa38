/**
 * Decodes a file from UTF-8, UTF-16 or UTF-32, and converts its line ends to LF. Invalid bytes become U+FFFD, which is
 * harmless in a comment, and which `readSection()` rejects in a value.
 */
export function decode(bytes: Uint8Array): string {
  let text = decoderFor(bytes).decode(bytes)
  if (text.includes('\r')) text = text.replace(/\r\n?/g, '\n')
  // Files that were joined with `cat` have a byte-order mark where each one began.
  if (text.includes('\uFEFF')) text = text.replace(/^\uFEFF+/gm, '')
  // `copy` on Windows ends a file with Ctrl-Z.
  return text.endsWith('\x1A') ? text.slice(0, -1) : text
}

/** Decodes a file that is too large to hold at once. It leaves the line ends as they are. */
export async function* decodeChunks(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: Decoder | undefined
  let start: Uint8Array = new Uint8Array()
  for await (const chunk of chunks) {
    if (decoder) yield decoder.decode(chunk, { stream: true })
    else if ((start = Buffer.concat([start, chunk])).length >= DETECTED_BYTES)
      yield (decoder = decoderFor(start)).decode(start, { stream: true })
  }
  yield decoder ? decoder.decode(new Uint8Array()) : decoderFor(start).decode(start)
}

interface Decoder {
  decode(bytes: Uint8Array, options?: { stream: boolean }): string
}

const DETECTED_BYTES = 4

/** Detects the encoding as YAML does: by the byte-order mark, or by the zero bytes of the first character. */
function decoderFor([a, b, c, d]: Uint8Array): Decoder {
  if (a === 0 && b === 0) return utf32Decoder(false)
  if (c === 0 && d === 0) return utf32Decoder(true)
  if (a === 0 || (a === 0xfe && b === 0xff)) return new TextDecoder('utf-16be')
  if (b === 0 || (a === 0xff && b === 0xfe)) return new TextDecoder('utf-16le')
  return new TextDecoder()
}

/** TextDecoder has no UTF-32. */
function utf32Decoder(littleEndian: boolean): Decoder {
  let rest: Uint8Array = new Uint8Array()
  return {
    decode(chunk) {
      const bytes = Buffer.concat([rest, chunk])
      let text = ''
      let at = 0
      for (; at + 4 <= bytes.length; at += 4) {
        const codePoint = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at)
        text += String.fromCodePoint(codePoint > 0x10ffff ? 0xfffd : codePoint)
      }
      rest = bytes.subarray(at)
      return text
    },
  }
}
