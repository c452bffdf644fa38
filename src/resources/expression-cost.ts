// Estimates what an RE2 expression costs to compile, in one pass over its text and without compiling it.
//
// The unit is one instruction of the compiled program, which takes re2js about 3 microseconds and 150 bytes. Work that
// yields no instruction, such as case folding, is converted to that unit by the measured rates below. The estimate may
// be too high. test/resources/expression-cost.test.js checks against re2js that it is never too low.

/** What even an empty expression costs. */
const BASE_COST = 32

/** Each copy of a character class costs 1 more instruction for this many of its ranges. */
const RANGES_PER_INSTRUCTION = 256

/** Under `(?i)`, re2js visits every character of a range such as `a-z` to find its other cases. */
const FOLDS_PER_INSTRUCTION = 64

/** The first and last characters that have another case. A range that covers both needs no folding. */
const FOLDABLE = { first: 0x41, last: 0x1e943 }

/** A Unicode class such as `\pL` is built anew wherever it is written, from a table of up to this many ranges. */
const UNICODE_CLASS = { cost: 200, ranges: 1024 }

/** Unicode's tables share their boundaries, so no union of them has more ranges than this. */
const MAX_TABLE_RANGES = 1792

/** Each group copies the instructions inside it, and each alternation sorts the ranges inside it again. */
const COPIES_PER_INSTRUCTION = 32
const SORTS_PER_INSTRUCTION = 16

/** RE2 rejects a larger count. The cap keeps every product a number. */
const MAX_COUNT = 1000

const ESCAPE = String.raw`\\x\{[\da-fA-F]*\}|\\x[\da-fA-F]{2}|\\[0-7]{1,3}|\\.`
const TABLE = String.raw`\\[pP](?:\{\^?\w*\}|.)`
const COUNT = String.raw`0|[1-9]\d*`

/** One token outside a character class. */
const TOKEN = new RegExp(
  [
    String.raw`\\Q(?<quoted>.*?)(?:\\E|$)`,
    String.raw`\(\?(?<flags>[imsU-]*)[:)]`,
    String.raw`\(\?P?<\w*>`,
    String.raw`\{(?<least>${COUNT})(?:,(?<most>${COUNT})?)?\}`,
    `(?<table>${TABLE})`,
    String.raw`\[\^?`,
    ESCAPE,
    '.',
  ].join('|'),
  'suy',
)

/** One member of a character class: a Unicode class, an ASCII class such as `\d`, a character or a range. */
const MEMBER = new RegExp(
  String.raw`(?<table>${TABLE})|\[:\^?\w+:\]|\\[dDsSwW]|(?<low>${ESCAPE}|.)(?:-(?<high>${ESCAPE}|[^\]]))?`,
  'suy',
)

/** The part of a group that has been read so far. */
interface Group {
  readonly captures: boolean
  alternates: boolean
  instructions: number
  /** The instructions of the last operand, which a repeat would copy. */
  last: number
  /** The ranges of the character classes that are written in it. */
  ranges: number
}

export interface ExpressionCost {
  /** In instructions. */
  readonly cost: number
  /** Whether the expression has `^` or `\A`. */
  readonly anchored: boolean
}

export function estimateExpression(source: string): ExpressionCost {
  return new Estimator(source).run()
}

const newGroup = (captures: boolean): Group => ({ captures, alternates: false, instructions: 0, last: 0, ranges: 0 })

class Estimator {
  readonly #source: string
  readonly #enclosing: Group[] = []
  #group = newGroup(false)
  #position = 0
  /** The work that is done once, however often its part of the expression is repeated. */
  #work = BASE_COST
  /** This stays set after `(?-i)` or the end of a group, which can only raise the estimate. */
  #foldsCase = false
  #anchored = false

  constructor(source: string) {
    this.#source = source
  }

  run(): ExpressionCost {
    for (let token; (token = this.#next(TOKEN));) this.#read(token)
    while (this.#enclosing.length > 0) this.#closeGroup()
    return { cost: Math.ceil(this.#work + this.#group.instructions), anchored: this.#anchored }
  }

  #next(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#position
    const token = pattern.exec(this.#source)
    this.#position += token?.[0].length ?? 0
    return token
  }

  #read({ 0: text, groups: { quoted, flags, least, most, table } = {} }: RegExpExecArray): void {
    if (text === '^' || text === '\\A') this.#anchored = true
    if (flags?.includes('i')) this.#foldsCase = true

    if (quoted !== undefined) for (let i = 0; i < quoted.length; i++) this.#addOperand(1)
    else if (text.startsWith('(')) {
      // `(?i)` opens no group, and a repeat after it applies to the operand before it.
      if (!text.endsWith(')')) this.#openGroup(flags === undefined)
    } else if (text === ')') this.#closeGroup()
    else if (text === '|') this.#alternate()
    else if (text === '*') this.#repeat(1, 2)
    else if (text === '+' || text === '?') this.#repeat(1, 1)
    else if (least !== undefined) {
      const copies = Math.min(Math.max(1, Number(most ?? least)), MAX_COUNT)
      // Each optional copy needs a branch, and `{n,}` needs a loop.
      this.#repeat(copies, text.endsWith(',}') ? 2 : Math.max(0, copies - Number(least)))
    } else if (table !== undefined) {
      this.#work += UNICODE_CLASS.cost
      this.#addClass(UNICODE_CLASS.ranges)
    } else if (text.startsWith('[')) this.#readClass()
    else if (/^\\[dsw]/i.test(text)) this.#addClass(this.#asciiClass())
    else this.#addOperand(1)
  }

  #addOperand(instructions: number): void {
    this.#group.instructions += instructions
    this.#group.last = instructions
  }

  #addClass(ranges: number): void {
    this.#group.ranges += ranges
    this.#addOperand(1 + ranges / RANGES_PER_INSTRUCTION)
  }

  #repeat(copies: number, branches: number): void {
    const group = this.#group
    const repeated = Math.min(group.last * copies + branches, Number.MAX_SAFE_INTEGER)
    group.instructions += repeated - group.last
    group.last = repeated
  }

  /** An alternative needs a branch, and a no-op if it is empty. */
  #alternate(): void {
    this.#group.instructions += 2
    this.#group.alternates = true
  }

  #openGroup(captures: boolean): void {
    this.#enclosing.push(this.#group)
    this.#group = newGroup(captures)
  }

  #closeGroup(): void {
    const outer = this.#enclosing.pop()
    if (!outer) return
    const { captures, alternates, instructions, ranges } = this.#group
    this.#work += instructions / COPIES_PER_INSTRUCTION + (alternates ? ranges / SORTS_PER_INSTRUCTION : 0)
    this.#group = outer
    outer.ranges += ranges
    // An empty group needs a no-op, and a capture records where it begins and ends.
    this.#addOperand(Math.max(1, instructions) + (alternates ? 1 : 0) + (captures ? 2 : 0))
  }

  #readClass(): void {
    let members = 0
    let fromTables = 0
    // A `]` that comes first is a member, and does not end the class.
    for (let member; (members === 0 || this.#source[this.#position] !== ']') && (member = this.#next(MEMBER));) {
      const { table, low, high = low } = member.groups ?? {}
      members++
      if (table !== undefined) {
        this.#work += UNICODE_CLASS.cost
        fromTables += UNICODE_CLASS.ranges
      } else if (low === undefined || high === undefined) fromTables += this.#asciiClass()
      else fromTables += this.#fold(codePointOf(low), codePointOf(high))
    }
    this.#position++
    this.#work += members
    // Negation can add 1 range.
    this.#addClass(members + Math.min(fromTables, MAX_TABLE_RANGES) + 1)
  }

  /** Returns the most ranges that a class such as `\w` or `[:alpha:]` can have. */
  #asciiClass(): number {
    this.#fold(0, 0x7f)
    return 8
  }

  /** Counts the work of folding a range, and returns the most ranges that this can add. */
  #fold(low: number, high: number): number {
    if (!this.#foldsCase || (low <= FOLDABLE.first && high >= FOLDABLE.last)) return 0
    const characters = Math.max(0, Math.min(high, FOLDABLE.last) - Math.max(low, FOLDABLE.first) + 1)
    this.#work += characters / FOLDS_PER_INSTRUCTION
    // A character has at most 3 other cases.
    return 3 * characters
  }
}

/** An escape of a control character, such as `\n`, is read as 0. None of those has another case. */
function codePointOf(character: string): number {
  if (!character.startsWith('\\')) return character.codePointAt(0) ?? 0
  if (character.startsWith('\\x')) return Number.parseInt(character.replace(/^\\x\{?/, ''), 16) || 0
  if (/^\\[0-7]/.test(character)) return Number.parseInt(character.slice(1), 8)
  return /^\\[afnrtv]/.test(character) ? 0 : (character.codePointAt(1) ?? 0)
}
