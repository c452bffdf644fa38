// Splits a pasted command into its arguments, as a POSIX shell or Windows' cmd would. Nothing is expanded or run: `$x`,
// `$(x)` and `%x%` stay text. No message quotes the command, since it holds cookies and tokens.

const CUT = 'the pasted command is cut short; copy it again, whole'

/** An unquoted `;`, `|`, `&` or `>`, where the command's own arguments end. */
export const OPERATOR = Symbol('operator')

export type Word = string | typeof OPERATOR

/** Line ends must be LF. Browsers quote the URL first, so the first quote or caret tells which shell the text is for. */
export function shellWords(text: string): Word[] {
  const isCmd = /'|\\\n|\^(?:"|[ \t]*\n| +-)/.exec(text)?.[0].startsWith('^')
  return isCmd ? windowsWords(withoutCarets(text.trimEnd())) : posixWords(text.trimEnd())
}

/** Collects words from their pieces. An empty quoted string is a word too. */
class Words {
  readonly #words: Word[] = []
  #current: string | undefined

  get isBetweenWords(): boolean {
    return this.#current === undefined
  }

  append(piece: string): void {
    this.#current = (this.#current ?? '') + piece
  }

  end(operator?: typeof OPERATOR): Word[] {
    if (this.#current !== undefined) this.#words.push(this.#current)
    if (operator) this.#words.push(operator)
    this.#current = undefined
    return this.#words
  }
}

function posixWords(text: string): Word[] {
  const words = new Words()
  const pieces = /\$?'|"|\\[ \t]*\n|\\.?|\s+|[^\s'"\\$;|&>]+|./gs
  for (let found; (found = pieces.exec(text));) {
    const [piece] = found
    if (piece === "'" || piece === "$'" || piece === '"') {
      const end = closingQuote(text, pieces.lastIndex, piece)
      words.append(unescaped(text.slice(pieces.lastIndex, end), piece))
      pieces.lastIndex = end + 1
    } else if (piece === '\\') throw new Error(CUT)
    else if (piece.startsWith('\\')) {
      // Where a chat has joined the lines, a continuation is left as a backslash and a space.
      const continues = piece.endsWith('\n') || (piece === '\\ ' && words.isBetweenWords)
      if (!continues) words.append(piece.slice(1))
    } else if (piece.trim() === '') words.end()
    else if (piece === '|' || (/^[;&>]$/.test(piece) && isOperator(text, found.index, words))) words.end(OPERATOR)
    else words.append(piece)
  }
  return words.end()
}

/** Inside a word, as in an unquoted `?a=1&b=2`, the writer meant it as text. */
function isOperator(text: string, at: number, words: Words): boolean {
  return words.isBetweenWords || text.charAt(at + 1).trim() === ''
}

function closingQuote(text: string, start: number, opening: string): number {
  const stop = opening === "'" ? /'/g : opening === '"' ? /\\.|"/gs : /\\.|'/gs
  stop.lastIndex = start
  for (let found; (found = stop.exec(text));) if (found[0].length === 1) return found.index
  throw new Error(CUT)
}

const ANSI_C: Record<string, string> = { n: '\n', r: '\r', t: '\t', f: '\f', v: '\v', '\\': '\\', "'": "'", '"': '"' }

function unescaped(quoted: string, opening: string): string {
  if (opening === "'") return quoted
  if (opening === '"') return quoted.replace(/\\(?:(["\\$`])|\n)/g, '$1')
  return quoted.replace(/\\(x[\da-fA-F]{1,2}|u[\da-fA-F]{1,4}|[0-7]{1,3}|.)/gs, (escape, code: string) => {
    if (/^[0-7]/.test(code)) return String.fromCharCode(Number.parseInt(code, 8))
    return code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ANSI_C[code] ?? escape)
  })
}

/**
 * cmd's own pass. A caret makes the next character plain, and joins lines. Between plain quotes, which older browsers
 * write, it is text.
 */
function withoutCarets(text: string): string {
  return text.replace(/"[^"\n]*"|\^(?:[ \t]*\n(?=[^\n])|\n?(.)|$)/gs, (piece, escaped: string | undefined) => {
    if (piece === '^') throw new Error(CUT)
    return piece.startsWith('"') ? piece : (escaped ?? '')
  })
}

/** The C runtime's pass. Backslashes are text, except before a quote. */
function windowsWords(text: string): Word[] {
  const words = new Words()
  let quoted = false
  for (const [piece, backslashes] of text.matchAll(/(\\*)"|\\+|\s+|[^\s"\\]+/g)) {
    if (backslashes !== undefined) {
      words.append('\\'.repeat(backslashes.length >> 1))
      if (backslashes.length % 2 === 1) words.append('"')
      else quoted = !quoted
    } else if (!quoted && piece.trim() === '') words.end()
    else if (!quoted && words.isBetweenWords && /^[&|>]/.test(piece)) words.end(OPERATOR)
    else words.append(piece)
  }
  if (quoted) throw new Error(CUT)
  return words.end()
}
