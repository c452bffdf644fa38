// Lists the simplest strings that a RegExp matches, to learn which origins its author had in mind. `corsway check` does
// the same with a full parser, which would double the library's size. This reading is rough, so a caller must test
// whatever it concludes against the RegExp itself.
import { MAX_ORIGIN_LENGTH } from '../origin.js'

/** An escape, a class, the opening of a group, a quantifier, or one character. */
const TOKEN =
  /\\(?:[pPu]\{[^}]*\}|x..|u....|.)|\[(?:\\.|[^\]\\])*\]|\((?:\?(?:<?[=!]|<[^>]*>|[a-z-]*:))?|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gs

const QUANTIFIER = /^(?:[*+?]|\{\d)/

/** The most samples kept at each step. An expression with more branches than this is only partly read. */
const MAX_SAMPLES = 64

/** A class stands for the first of these that it holds. */
const ALPHABET = [...'abcdefghijklmnopqrstuvwxyz1234567890-.:/_']

/** Marks the place in a sample where the expression has an unescaped `.`. */
export const UNESCAPED_DOT = '\0'

export const asMeant = (sample: string): string => sample.replaceAll(UNESCAPED_DOT, '.')

/** The tokens of each alternative that is not inside a group. */
export function branchesOf(source: string): string[][] {
  const branches: string[][] = [[]]
  let depth = 0
  for (const token of source.match(TOKEN) ?? []) {
    depth += token.startsWith('(') ? 1 : token === ')' ? -1 : 0
    if (token === '|' && depth === 0) branches.push([])
    else branches.at(-1)?.push(token)
  }
  return branches
}

/** Writes `\.` for each `.` that has no quantifier, and so was meant as a dot. */
export function withDotsEscaped(tokens: readonly string[]): string {
  return tokens.map((token, i) => (token === '.' && !QUANTIFIER.test(tokens[i + 1] ?? '') ? '\\.' : token)).join('')
}

export function samplesOf(source: string): string[] {
  return readGroup([...(source.match(TOKEN) ?? [])].reverse())
}

/** Takes tokens off the stack, up to the end of the current group. */
function readGroup(stack: string[]): string[] {
  const finished: string[] = []
  let heads = ['']
  for (let token = stack.pop(); token !== undefined && token !== ')'; token = stack.pop()) {
    if (token === '|') {
      finished.push(...heads)
      heads = ['']
      continue
    }
    let tails = token.startsWith('(') ? readGroup(stack) : ofAtom(token)
    if (/^\(\?<?[=!]/.test(token)) tails = ['']
    if (QUANTIFIER.test(stack.at(-1) ?? '')) tails = repeated(token === '.' ? ['a'] : tails, stack.pop() ?? '')
    heads = heads
      .flatMap((head) => tails.map((tail) => (head + tail).slice(0, MAX_ORIGIN_LENGTH)))
      .slice(0, MAX_SAMPLES)
  }
  return [...finished, ...heads].slice(0, MAX_SAMPLES)
}

function ofAtom(token: string): string[] {
  if (token === '.') return [UNESCAPED_DOT]
  if (/^(?:[$^]|\\[bB])$/.test(token)) return ['']
  if (/^\\?\W$|^\w$/.test(token)) return [token.slice(-1)]
  try {
    const atom = new RegExp(token, /^\\[pPu]\{/.test(token) ? 'iu' : 'i')
    return ALPHABET.filter((character) => atom.test(character)).slice(0, 1)
  } catch {
    // The token is valid only with the flags of its expression.
    return []
  }
}

function repeated(once: readonly string[], quantifier: string): string[] {
  const least = quantifier.startsWith('+') ? 1 : Number(/\d+/.exec(quantifier)?.[0] ?? 0)
  const times = Math.min(Math.max(least, 1), MAX_ORIGIN_LENGTH)
  return [...(least === 0 ? [''] : []), ...once.map((text) => text.repeat(times))]
}
