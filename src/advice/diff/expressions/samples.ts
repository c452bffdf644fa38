// Finds one text for each way in which a text can match some regular expressions and miss the others. Whatever depends
// only on which of them match is then known for every text, once it is known for these samples.
//
// It searches the product of the expressions' automata breadth first, so each sample is a shortest one.
import {
  assertionsBetween,
  endsMatch,
  follow,
  type Instruction,
  type Kind,
  kindOf,
  type Program,
  programOf,
  reads,
  readsCharacter,
} from './automaton.js'

export interface Search {
  /** Each group is the union of its expressions. */
  readonly groups: readonly (readonly string[])[]
  /** Every sample matches this expression. */
  readonly domain: string
  /** Every sample begins with this text. */
  readonly start?: string
  /** For a text that the caller deals with in another way, returns an expression for it, and it is searched past. */
  readonly exclude?: (text: string) => string | undefined
  /** Texts to try first, since they read better than the shortest. */
  readonly preferred?: readonly string[]
}

export interface Samples {
  readonly texts: readonly string[]
  /** False if the search was given up, so that some combination of matches may have no sample. */
  readonly complete: boolean
}

/** The product can have exponentially many states. This many instructions take about a second to run. */
const MAX_WORK = 3_000_000
/** Expressions that share only a prefix, however many they are, need work in proportion to their size. */
const WORK_PER_INSTRUCTION = 50

/** In order of preference. */
const USUAL_CHARACTERS = 'xabcdefghijklmnopqrstuvwyz1234567890-/.'
const ASCII = Array.from({ length: 128 }, (_, i) => (i + 33) % 128)
const MAX_RUNE = 0x10ffff

/** The first two groups of a search. */
const DOMAIN = 0
const EXCLUDED = 1

interface Machine {
  readonly id: number
  readonly group: number
  readonly program: Program
}

interface State {
  readonly text: string
  readonly last: Kind
  /** The machines that can still match, each with its next instructions. The domain's is first. */
  readonly threads: readonly (readonly [Machine, readonly number[]])[]
}

type Waiting = readonly (readonly [Machine, readonly Instruction[]])[]

export function samplesOf(search: Search): Samples {
  const excluded = new Set<string>()
  const budget = { work: MAX_WORK }
  for (let first = true; ; first = false) {
    const machines = [[search.domain], [...excluded], ...search.groups]
      .flatMap((sources, group) => sources.map((source) => ({ group, program: programOf(source) })))
      .map((machine, id) => ({ ...machine, id }))
    if (first) for (const { program } of machines) budget.work += WORK_PER_INSTRUCTION * program.inst.length
    const { texts, complete } = explore(machines, search, budget)
    const known = excluded.size
    const kept = texts.filter((text) => {
      const expression = search.exclude?.(text)
      if (expression !== undefined) excluded.add(expression)
      return expression === undefined
    })
    if (kept.length === texts.length) return { texts, complete }
    if (!complete || excluded.size === known) return { texts: kept, complete: false }
  }
}

function explore(machines: readonly Machine[], search: Search, budget: { work: number }): Samples {
  const waitingAt = ({ last, threads }: State, next: Kind): Waiting =>
    threads.map(([machine, at]) => [machine, follow(machine.program, at, assertionsBetween(last, next))])
  const step = (text: string, waiting: Waiting, { rune, kind }: Character): State | undefined => {
    const threads: [Machine, number[]][] = []
    for (const [machine, instructions] of waiting) {
      budget.work -= instructions.length
      const next: number[] = []
      for (const instruction of instructions) if (reads(instruction, rune)) next.push(instruction.out)
      if (next.length > 0) threads.push([machine, next])
      else if (machine.group === DOMAIN) return undefined
    }
    return { text: text + String.fromCodePoint(rune), last: kind, threads }
  }
  const after = (text: string): State | undefined => {
    let state: State | undefined = { text: '', last: 'edge', threads: machines.map((m) => [m, [m.program.start]]) }
    for (const character of Array.from(text, (one) => characterOf(one.codePointAt(0) ?? 0)))
      state &&= step(state.text, waitingAt(state, character.kind), character)
    return state
  }
  const found = new Map<string, string>()
  const record = (state: State | undefined): void => {
    if (!state) return
    const matched = waitingAt(state, 'edge').filter(([, instructions]) => instructions.some(endsMatch))
    const groups = new Set(matched.map(([{ group }]) => group))
    const key = [...groups].join()
    if (groups.has(DOMAIN) && !groups.has(EXCLUDED) && !found.has(key)) found.set(key, state.text)
  }
  const result = (complete: boolean): Samples => ({ texts: [...found.values()], complete })
  const hasAll = (): boolean => found.size === 2 ** search.groups.length

  for (const text of search.preferred ?? []) {
    if (hasAll() || budget.work < 0) break
    if (search.exclude?.(text) === undefined) record(after(text))
  }
  if (hasAll()) return result(true)
  const alphabet = alphabetOf(machines)
  const first = after(search.start ?? '')
  const states = new Map(first && [[keyOf(first), first]])
  for (const state of states.values()) {
    record(state)
    if (hasAll()) break
    if (budget.work < 0) return result(false)
    const waiting: Partial<Record<Kind, Waiting>> = {}
    for (const character of alphabet) {
      const next = step(state.text, (waiting[character.kind] ??= waitingAt(state, character.kind)), character)
      const key = next && keyOf(next)
      if (next && key && !states.has(key)) states.set(key, next)
    }
  }
  return result(true)
}

function keyOf({ last, threads }: State): string {
  let key: string = last
  for (const [{ id }, at] of threads) key += ` ${id}:${(at.length > 1 ? [...new Set(at)].sort() : at).join()}`
  return key
}

interface Character {
  readonly rune: number
  readonly kind: Kind
}

const characterOf = (rune: number): Character => ({ rune, kind: kindOf(rune) })

/** One character of each set that no instruction tells apart. */
function alphabetOf(machines: readonly Machine[]): Character[] {
  const distinct = new Map<string, Instruction>()
  for (const { program } of machines) {
    for (const instruction of program.inst.filter(readsCharacter))
      distinct.set(`${instruction.op} ${instruction.arg} ${Array.from(instruction.runes).join()}`, instruction)
  }
  const instructions = [...distinct.values()]
  const edges = instructions.flatMap(({ runes }) => Array.from(runes).flatMap((rune) => [rune, rune + 1]))
  const usual = Array.from(USUAL_CHARACTERS, (character) => character.charCodeAt(0))
  const alphabet = new Map<string, Character>()
  for (const rune of new Set([...usual, ...ASCII, ...edges.filter((edge) => edge <= MAX_RUNE)])) {
    const character = characterOf(rune)
    const key = character.kind + instructions.map((instruction) => Number(reads(instruction, rune))).join('')
    if (!alphabet.has(key)) alphabet.set(key, character)
  }
  return [...alphabet.values()]
}

/** An expression that matches this text alone. */
export const literally = (text: string): string => text.replace(/[\\.+*?()|[\]{}^$]/g, '\\$&')

/** Returns `stem`, with a number after it if that is needed to make it new. */
export function unusedName(stem: string, isUsed: (name: string) => boolean): string {
  let name = stem
  for (let n = 2; isUsed(name); n++) name = `${stem}${n}`
  return name
}
