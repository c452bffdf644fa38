// `.{1000}` is 7 characters and 1,000 instructions. The longest expression that the CRD allows can take a second and
// 65 MB to compile, so its size is estimated first.

/** Above the longest expression that has no counted repeat. */
export const MAX_EXPRESSION_SIZE = 5000

/** Quoted text, an escape, a class, a counted repeat, or any one character. */
const PIECE = /\\Q.*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\{(\d+)(?:,(\d*))?\}|./gs

/** About how many instructions RE2 makes of an expression. */
export function expressionSize(expression: string): number {
  const enclosing: number[] = []
  let size = 0
  let last = 0
  for (const [piece, least, most] of expression.matchAll(PIECE)) {
    if (piece === '(') {
      enclosing.push(size)
      size = 0
    } else if (piece === ')') {
      last = size
      size += enclosing.pop() ?? 0
    } else if (least === undefined) {
      last = piece.startsWith('\\Q') ? piece.length : 1
      size += last
    } else {
      const copies = Math.max(1, Number(most || least))
      size += last * (copies - 1)
      last *= copies
    }
  }
  return enclosing.reduce((sum, outer) => sum + outer, size)
}
