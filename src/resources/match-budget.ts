// Limits the work of matching a request against regular expressions. RE2 takes linear time, but that is the size of the
// expression times the length of the value, which can come to seconds.
//
// Work is counted in steps, and not timed, so a process that is short of CPU refuses nothing that it would otherwise
// serve. A step is one cached transition of a DFA, which takes 10 to 25 ns.
import type { RE2JS } from 're2js'
import { quote } from '../text/quote.js'

/** Every request may take this many steps, whatever the others have taken. */
const FREE_STEPS = 100_000

/** Further steps come out of a token bucket that all requests share. This is its size. */
const BURST_STEPS = 10_000_000

/** The bucket fills at this rate, which is at most a quarter of one core. */
const STEPS_PER_MILLISECOND = 10_000

/** The steps for each instruction in a DFA state that has to be built. */
const BUILD_STEPS = 12

/** Building even the smallest state costs as much as this many instructions. */
const BUILD_OVERHEAD = 12

/** When the DFA gives up, each instruction may run for each character, at this many steps. */
const NFA_STEPS = 2

export class MatchBudgetError extends Error {}

class MatchBudget {
  /** What the current request has left. Outside a request, as when a lint rule matches, there is no limit. */
  #left = Infinity
  #tokens = BURST_STEPS
  #filledAt = 0

  /** Runs a request's matching, which must be synchronous. Over its budget, a match throws a MatchBudgetError. */
  run(match: () => void): void {
    const outer = this.#left
    this.#left = FREE_STEPS
    try {
      match()
    } finally {
      this.#left = outer
    }
  }

  spend(steps: number, source: string): void {
    this.#left -= steps
    if (this.#left >= 0) return
    const now = performance.now()
    this.#tokens = Math.min(BURST_STEPS, this.#tokens + (now - this.#filledAt) * STEPS_PER_MILLISECOND)
    this.#filledAt = now
    // Tokens are taken in batches, so that the clock is seldom read.
    const wanted = FREE_STEPS / 10 - this.#left
    if (wanted > this.#tokens) throw new MatchBudgetError(`matching ran out of its budget in ${quote(source)}`)
    this.#tokens -= wanted
    this.#left += wanted
  }
}

/** There is one, since all requests share the event loop. */
export const matchBudget = new MatchBudget()

/** What is read of re2js's DFA states and inputs, which its types leave as `any`. */
interface DfaState {
  readonly nfaStates: readonly number[]
  readonly nextAnchored: readonly (DfaState | null)[] | null
}

interface Input {
  endPos(): number
}

/**
 * Charges an expression's matching to the budget. re2js has no hook for that, so this wraps three methods of its DFA.
 * Each throws only where the DFA's cache is consistent.
 */
export function meter(compiled: RE2JS, source: string): void {
  const re2 = compiled.re2()
  const { dfa } = re2
  const [step, closure, match] = [dfa.step.bind(dfa), dfa.closure.bind(dfa), dfa.match.bind(dfa)] as const
  dfa.step = (state: DfaState, runeClass: number, rune: number, anchor: number): unknown => {
    const cached = state.nextAnchored?.[runeClass]
    const table = state.nextAnchored ? 0 : dfa.numClasses
    matchBudget.spend(cached ? 1 : table + BUILD_STEPS * (BUILD_OVERHEAD + state.nfaStates.length), source)
    return cached ?? step(state, runeClass, rune, anchor)
  }
  dfa.closure = (instructions: number[], flags: number) => {
    const reached = closure(instructions, flags)
    matchBudget.spend(BUILD_STEPS * reached.pcs.length, source)
    return reached
  }
  dfa.match = (input: Input, position: number, anchor: number): unknown => {
    const result: unknown = match(input, position, anchor)
    if (result === null) matchBudget.spend(NFA_STEPS * compiled.programSize() * input.endPos(), source)
    return result
  }
}
