// Runs RE2's compiled program of an expression one character at a time, which re2js has no call for. samples.ts runs
// several side by side, to find how their languages overlap.
import { RE2JS } from 're2js'
import { memoized } from '../../../cors/memo.js'

/** An instruction of an RE2 program, as re2js keeps it. */
export interface Instruction {
  readonly op: number
  readonly out: number
  readonly arg: number
  /** One code point, or the first and last of each range. */
  readonly runes: ArrayLike<number>
  matchRune(rune: number): boolean
}

export interface Program {
  readonly inst: readonly Instruction[]
  readonly start: number
}

/** RE2's operation codes. */
const OP = { alt: 1, altMatch: 2, capture: 3, emptyWidth: 4, match: 6, nop: 7, rune: 8, rune1: 9, any: 10, notLf: 11 }

/** RE2's flags for the assertions `^`, `$`, `\A`, `\z`, `\b` and `\B`. */
const AT = { lineStart: 1, lineEnd: 2, textStart: 4, textEnd: 8, boundary: 16, noBoundary: 32 }

const LINE_FEED = 10
const MAX_CACHED_PROGRAMS = 1024

/** The expression must be valid. compileExpression says why one with `^` gets an alternative that never matches. */
export const programOf = memoized(MAX_CACHED_PROGRAMS, (source): Program => {
  const unanchored = source.includes('^') || source.includes('\\A') ? String.raw`\z.|${source}` : source
  // re2js types its program as `any`. test/advice/diff/samples.test.js holds this reading of it against re2js's own.
  return RE2JS.compile(unanchored).re2().prog as Program
})

/** What an assertion can tell about a character. `edge` is the start or the end of the text. */
export type Kind = 'edge' | 'word' | 'line' | 'other'

export function kindOf(rune: number): Kind {
  return rune === LINE_FEED ? 'line' : /\w/.test(String.fromCodePoint(rune)) ? 'word' : 'other'
}

/** The assertions that hold between two characters. */
export function assertionsBetween(before: Kind, after: Kind): number {
  let flags = (before === 'word') === (after === 'word') ? AT.noBoundary : AT.boundary
  if (before === 'edge') flags |= AT.textStart
  if (after === 'edge') flags |= AT.textEnd
  if (before === 'edge' || before === 'line') flags |= AT.lineStart
  if (after === 'edge' || after === 'line') flags |= AT.lineEnd
  return flags
}

/** Follows every jump from these instructions, to those that read a character or end the match. */
export function follow({ inst }: Program, from: readonly number[], assertions: number): Instruction[] {
  const reached = new Set(from)
  const waiting: Instruction[] = []
  for (const at of reached) {
    const instruction = inst[at]
    if (!instruction) continue
    const { op, out, arg } = instruction
    if (op === OP.alt || op === OP.altMatch) reached.add(out).add(arg)
    else if (op === OP.capture || op === OP.nop || (op === OP.emptyWidth && (arg & ~assertions) === 0)) reached.add(out)
    else if (op === OP.match || op >= OP.rune) waiting.push(instruction)
  }
  return waiting
}

export const endsMatch = ({ op }: Instruction): boolean => op === OP.match

export const readsCharacter = ({ op }: Instruction): boolean => op >= OP.rune && op <= OP.notLf

export function reads(instruction: Instruction, rune: number): boolean {
  const { op } = instruction
  if (op === OP.rune || op === OP.rune1) return instruction.matchRune(rune)
  return op === OP.any || (op === OP.notLf && rune !== LINE_FEED)
}

/** Text that every match of the expression begins with. */
export function literalPrefix(source: string): string {
  const program = programOf(source)
  let prefix = ''
  for (let at = program.start; prefix.length < program.inst.length;) {
    // No path ends before its first character, so the alternative that programOf adds is ruled out there.
    const assertions = prefix === '' ? ~AT.textEnd : ~0
    const [only, ...others] = follow(program, [at], assertions)
    if (only?.op !== OP.rune1 || others.length > 0) break
    prefix += String.fromCodePoint(only.runes[0] ?? 0)
    at = only.out
  }
  return prefix
}
