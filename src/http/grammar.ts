// HTTP's grammar, each rule beside its source. Every expression here takes time linear in its input.

/** RFC 9110, 5.6.2: token = 1*tchar */
const token = "[!#$%&'*+.^_`|~0-9A-Za-z-]+"

/** RFC 9110, 5.5: field-vchar, SP and HTAB. It is also what RFC 9112, 4 allows in a reason-phrase. */
const text = String.raw`\t\x20-\x7e\x80-\xff`

/** RFC 9110, 5.6.4: quoted-string = DQUOTE *( qdtext / quoted-pair ) DQUOTE */
const quoted = String.raw`"(?:[\t !#-\[\]-~\x80-\xff]|\\[${text}])*"`

/** RFC 9112, 3.2. Browsers send `{`, `|` and a lone `%`, which no URI may hold, so any visible character passes. */
const target = '[!-~]+'

export const TOKEN = new RegExp(`^${token}$`)
export const FIELD_VALUE = new RegExp(`^[${text}]*$`)
export const TARGET = new RegExp(`^${target}$`)

/** A byte that no line of a head may hold. */
export const CONTROL = new RegExp(`[^${text}\\r\\n]`)

/** RFC 9112, 3 and 2.3: request-line = method SP request-target SP HTTP-version */
export const REQUEST_LINE = new RegExp(String.raw`^${token} ${target} HTTP/1\.[01]\r\n$`)

/** RFC 9112, 4. A recipient may part the words at any whitespace, and end the line at a lone LF (2.2). */
export const STATUS_LINE = new RegExp(String.raw`^[ \t]*HTTP/1\.(\d)[ \t]+([1-9]\d\d)(?:[ \t]([${text}]*))?\r?\n$`)

/** RFC 9112, 5: field-line = field-name ":" OWS field-value OWS */
export const FIELD_LINE = new RegExp(String.raw`^${token}:[${text}]*\r\n`)

/** Field lines as we write them, with one space for all their OWS. It moves `lastIndex` past as many as there are. */
export const PLAIN_FIELD_LINES = new RegExp(String.raw`(?:${token}: (?![ \t])[${text}]*(?<![ \t])\r\n)*`, 'y')

/** A field line of a response, which may have space before its colon (RFC 9112, 5.1). */
export const LOOSE_FIELD_LINE = new RegExp(String.raw`^(${token})[ \t]*:([${text}]*)\r?\n$`)

/** RFC 9112, 5.2: the part of a value after an obs-fold. */
export const FOLDED_LINE = new RegExp(String.raw`^[ \t]([${text}]*)\r?\n$`)

/**
 * RFC 9112, 7.1 and 7.1.1: chunk-size [ chunk-ext ] CRLF. No sender may put whitespace around `;` and `=`, and parsers
 * differ on it, so a client may not either.
 */
export const CHUNK_LINE = new RegExp(String.raw`^([0-9A-Fa-f]+)(?:;${token}(?:=(?:${token}|${quoted}))?)*\r\n$`)

/** The same from a backend, whose extensions are skipped unread. */
export const LOOSE_CHUNK_LINE = new RegExp(String.raw`^([0-9A-Fa-f]+)[ \t]*(?:;[${text}]*)?\r\n$`)

/** RFC 9110, 8.6: Content-Length = 1*DIGIT. NaN for anything else, and for a number that would lose digits. */
export function parseLength(value: string): number {
  const length = /^\d+$/.test(value) ? Number(value) : NaN
  return Number.isSafeInteger(length) ? length : NaN
}

/** RFC 9110, 5.6.3: OWS. `trim()` would also take 0xA0, which is an ordinary byte here. */
export function trimmed(value: string): string {
  let start = 0
  let end = value.length
  while (start < end && isSpace(value.charCodeAt(start))) start++
  while (end > start && isSpace(value.charCodeAt(end - 1))) end--
  return value.slice(start, end)
}

function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x09
}

/** RFC 9110, 5.6.1: the members of a list, less the empty ones. */
export function members(value: string): string[] {
  return value
    .split(',')
    .map((member) => trimmed(member))
    .filter((member) => member !== '')
}
