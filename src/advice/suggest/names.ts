import { type Counted, Tally } from './tally.js'

/** How a response allowed a method or a header. A browser does not count a `*` if the request has credentials. */
export type Permission = 'named' | 'wildcard'

export interface CountedName extends Counted {
  /** The strongest that any response gave. */
  readonly permission: Permission | undefined
}

/** Counts methods or header names by route, and remembers how each was allowed. */
export class Names {
  readonly #seen: Tally
  readonly #allowed: Readonly<Record<Permission, Tally>>

  constructor(limit: number) {
    this.#seen = new Tally(limit)
    this.#allowed = { named: new Tally(limit), wildcard: new Tally(limit) }
  }

  add(route: string, name: string, permission: Permission | undefined): void {
    this.#seen.add(route, name)
    if (permission) this.#allowed[permission].add(route, name)
  }

  /** Whether the route has had names evicted. */
  isIncomplete(route: string): boolean {
    return [this.#seen, ...Object.values(this.#allowed)].some(({ incomplete }) => incomplete.has(route))
  }

  /** Call this after the last `add()`. The most frequent names come first. */
  byRoute(): (route: string) => CountedName[] {
    const seen = this.#seen.byGroup()
    const allowed = [this.#allowed.named, this.#allowed.wildcard].map((tally) => tally.byGroup())
    return (route) => {
      const [named, wildcard] = allowed.map((groups) => new Set(groups.get(route)?.map(({ text }) => text)))
      return (seen.get(route) ?? []).map((item) => ({
        ...item,
        permission: named?.has(item.text) ? 'named' : wildcard?.has(item.text) ? 'wildcard' : undefined,
      }))
    }
  }
}
