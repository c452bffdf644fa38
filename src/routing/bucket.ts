// Chooses among the matches that share a hostname and a path, by their method, header and query conditions.
import { append } from './lists.js'
import { type Condition, meetsConditions, isAnnounced, valueIn } from './match.js'
import type { RouteRequest } from './request.js'
import type { Candidate } from './rule.js'

/** The candidates that are indexed under one header or query parameter, as positions in the bucket. */
interface Group extends Pick<Condition, 'place' | 'name'> {
  readonly byValue: Map<string, number[]>
  readonly all: number[]
}

/** Up to this many candidates, a linear scan is faster than an index. */
const SCAN_LIMIT = 8

const keyOf = ({ place, name, value }: Condition): string => `${place} ${name} ${value}`

/**
 * The matches of one hostname and path, in order of precedence. If there are many, as with one route for each tenant,
 * each is indexed under its rarest exact condition.
 */
export class Bucket {
  readonly #candidates: readonly Candidate[]
  readonly #index: { readonly groups: readonly Group[]; readonly rest: readonly number[] } | undefined

  /** `candidates` come oldest route first, which the stable sort keeps for ties. */
  constructor(candidates: Candidate[]) {
    this.#candidates = candidates.sort((a, b) => b.match.specificity - a.match.specificity)
    if (candidates.length <= SCAN_LIMIT) return

    const exact = candidates.map(({ match }) => match.conditions.filter(({ expression }) => !expression))
    const uses = new Map<string, number>()
    for (const key of exact.flat().map(keyOf)) uses.set(key, (uses.get(key) ?? 0) + 1)
    const groups = new Map<string, Group>()
    const rest: number[] = []
    exact.forEach((conditions, position) => {
      const [rarest] = conditions.sort((a, b) => (uses.get(keyOf(a)) ?? 0) - (uses.get(keyOf(b)) ?? 0))
      if (!rarest) return void rest.push(position)
      const { place, name, value } = rarest
      const group = groups.get(`${place} ${name}`) ?? { place, name, byValue: new Map<string, number[]>(), all: [] }
      groups.set(`${place} ${name}`, group)
      group.all.push(position)
      append(group.byValue, value, position)
    })
    this.#index = { groups: [...groups.values()], rest }
  }

  find(request: RouteRequest): Candidate | undefined {
    if (this.#index === undefined) {
      for (const candidate of this.#candidates) if (meetsConditions(candidate.match, request)) return candidate
      return undefined
    }
    let best = this.#first(this.#index.rest, request, this.#candidates.length)
    for (const group of this.#index.groups) {
      const positions = isAnnounced(request, group) ? group.all : group.byValue.get(valueIn(request, group) ?? '')
      if (positions) best = this.#first(positions, request, best)
    }
    return this.#candidates[best]
  }

  #first(positions: readonly number[], request: RouteRequest, best: number): number {
    for (const position of positions) {
      if (position >= best) break
      const candidate = this.#candidates[position]
      if (candidate && meetsConditions(candidate.match, request)) return position
    }
    return best
  }
}

/** Most paths have no method, header or query condition. The first candidate then always wins, and needs no Bucket. */
export type Choice = Bucket | Candidate

export function choiceOf(candidates: Candidate[]): Choice {
  const [first] = candidates
  return first && candidates.every(({ match }) => match.specificity === 0) ? first : new Bucket(candidates)
}

export function choose(choice: Choice | undefined, request: RouteRequest): Candidate | undefined {
  return choice instanceof Bucket ? choice.find(request) : choice
}
