/** For each state, the events that leave it, and the state that each leads to. */
export type Transitions<State extends string, Event extends string> = Record<State, Partial<Record<Event, State>>>

/** A named state that changes only as its table says. */
export class StateMachine<State extends string, Event extends string> {
  readonly #transitions: Transitions<State, Event>
  #state: State

  constructor(transitions: Transitions<State, Event>, initial: NoInfer<State>) {
    this.#transitions = transitions
    this.#state = initial
  }

  is(state: State): boolean {
    return this.#state === state
  }

  /**
   * Returns false, and changes nothing, if the current state has no such event. That is normal: for example, a backend's
   * data may still arrive after the client has left.
   */
  fire(event: Event): boolean {
    const next = this.#transitions[this.#state][event]
    if (next === undefined) return false
    this.#state = next
    return true
  }
}
