// Finds the server name in a client's first TLS message, so that the certificates can be chosen before Node sees it.
// Node's own SNICallback cannot offer two kinds of key, leaves the default certificate in play, and on Node 20 loses
// the name of a resumed session. Nothing here is trusted further: OpenSSL reads the same bytes again.

const HANDSHAKE_RECORD = 22
const CLIENT_HELLO = 1
const RECORD_HEADER = 5
const MESSAGE_HEADER = 4
const SERVER_NAME = 0

/** A real ClientHello has about 2 KiB, even with post-quantum keys. */
const MAX_HELLO_BYTES = 64 * 1024

/** Some clients split a hello over a few records, to hide the name from a censor. */
const MAX_RECORDS = 256

export type Hello =
  /** The caller must read until it has this many bytes in all. */
  | { readonly kind: 'incomplete'; readonly needed: number }
  | { readonly kind: 'not-tls' }
  | { readonly kind: 'whole'; readonly servername: string | undefined }

const NOT_TLS: Hello = { kind: 'not-tls' }

/** RFC 8446, 5.1: a message may be spread over several records. */
export function readHello(bytes: Buffer): Hello {
  const fragments: Buffer[] = []
  let have = 0
  let wanted: number | undefined
  for (let at = 0; wanted === undefined || have < wanted;) {
    if (at < bytes.length && bytes[at] !== HANDSHAKE_RECORD) return NOT_TLS
    if (at + RECORD_HEADER > bytes.length) return { kind: 'incomplete', needed: at + RECORD_HEADER }
    const end = at + RECORD_HEADER + bytes.readUInt16BE(at + 3)
    if (end > MAX_HELLO_BYTES || fragments.length === MAX_RECORDS) return NOT_TLS
    if (end > bytes.length) return { kind: 'incomplete', needed: end }
    fragments.push(bytes.subarray(at + RECORD_HEADER, end))
    have += end - at - RECORD_HEADER
    at = end
    if (wanted === undefined && have >= MESSAGE_HEADER) {
      const header = Buffer.concat(fragments, MESSAGE_HEADER)
      if (header[0] !== CLIENT_HELLO) return NOT_TLS
      wanted = MESSAGE_HEADER + header.readUIntBE(1, 3)
    }
  }
  try {
    return { kind: 'whole', servername: servernameIn(Buffer.concat(fragments, wanted).subarray(MESSAGE_HEADER)) }
  } catch {
    // A length pointed past the end.
    return NOT_TLS
  }
}

/** RFC 8446, 4.1.2, and RFC 6066, 3. */
function servernameIn(hello: Buffer): string | undefined {
  // The version and the random, and then the session id, the cipher suites and the compression methods.
  let at = 2 + 32
  for (const lengthBytes of [1, 2, 1]) at += lengthBytes + hello.readUIntBE(at, lengthBytes)
  for (at += 2; at < hello.length; at += 4 + hello.readUInt16BE(at + 2)) {
    if (hello.readUInt16BE(at) !== SERVER_NAME) continue
    // The extension's header, the list's length and the name's type come first.
    const start = at + 9
    const name = hello.toString('latin1', start, start + hello.readUInt16BE(start - 2)).toLowerCase()
    // RFC 6066 forbids the trailing dot of a fully qualified name, but Chromium sends it.
    return name.endsWith('.') ? name.slice(0, -1) : name
  }
  return undefined
}
