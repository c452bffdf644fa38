// Makes text from a file or a client safe to print in a message, a log line or a terminal.

/** Longer values are truncated, so that a message fits on one line. */
const MAX_QUOTED_LENGTH = 100

/** Escapes whatever a terminal would act on or hide: controls, bidirectional marks, unusual spaces. */
export function printable(text: string): string {
  return text.replace(/(?! )[\p{C}\p{Z}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)
}

/** Formats a value from a file or a client for use in a message. */
export function quote(value: unknown): string {
  if (typeof value === 'function') return 'a function'
  if (value instanceof RegExp) return 'a regular expression'
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'a mapping'
  if (typeof value !== 'string') return String(value)
  return printable(JSON.stringify(value.length > MAX_QUOTED_LENGTH ? `${value.slice(0, MAX_QUOTED_LENGTH)}…` : value))
}

export function quoteList(values: readonly string[]): string {
  return `[${values.map(quote).join(', ')}]`
}

/** Quotes one argument of a command that is printed for a person to paste into a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}
