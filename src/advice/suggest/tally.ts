import { append } from '../../routing/lists.js'

/** Counts strings by group in bounded memory. Above the limit, it evicts the less frequent half. */
export class Tally {
  readonly #limit: number
  #counts = new Map<string, number>()
  /** The groups that have had strings evicted, so that their counts may be too low. */
  readonly incomplete = new Set<string>()

  constructor(limit: number) {
    this.#limit = limit
  }

  /** `group` must not contain a space. */
  add(group: string, text: string): void {
    const key = `${group} ${text}`
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + 1)
    if (this.#counts.size <= this.#limit) return
    // The sort is stable, so of strings with equal counts the oldest stay, and a flood cannot evict what came before
    // it.
    const ranked = this.#ranked()
    for (const [lost] of ranked.splice(this.#limit / 2)) this.incomplete.add(lost.slice(0, lost.indexOf(' ')))
    this.#counts = new Map(ranked)
  }

  /** The texts of each group with their counts, the most frequent first. */
  byGroup(): Map<string, Counted[]> {
    const groups = new Map<string, Counted[]>()
    for (const [key, count] of this.#ranked()) {
      const space = key.indexOf(' ')
      append(groups, key.slice(0, space), { text: key.slice(space + 1), count })
    }
    return groups
  }

  #ranked(): [string, number][] {
    return [...this.#counts].sort((a, b) => b[1] - a[1])
  }
}

export interface Counted {
  readonly text: string
  readonly count: number
}
