import { certificateRefsOf, type Resource, serviceRefsOf } from '../../resources/kinds.js'

/** Counts the references to each Service, Secret and ConfigMap. An identity is `Kind namespace/name`. */
export class ReferenceCounts {
  readonly #counts = new Map<string, number>()

  /** `pinned` identities always count as referenced. */
  constructor(pinned: readonly string[]) {
    for (const identity of pinned) this.#add(identity, 1)
  }

  has(identity: string): boolean {
    return this.#counts.has(identity)
  }

  /** Replaces the references of one version of an object by those of the next. Undefined means no object. */
  update(before: Resource | undefined, after: Resource | undefined): void {
    if (before === after) return
    for (const identity of referencesOf(after)) this.#add(identity, 1)
    for (const identity of referencesOf(before)) this.#add(identity, -1)
  }

  #add(identity: string, amount: number): void {
    const count = (this.#counts.get(identity) ?? 0) + amount
    if (count > 0) this.#counts.set(identity, count)
    else this.#counts.delete(identity)
  }
}

function referencesOf(resource: Resource | undefined): string[] {
  if (!resource) return []
  const services = serviceRefsOf(resource).map(({ namespace, name }) => `Service ${namespace}/${name}`)
  return [...services, ...certificateRefsOf(resource)]
}
