/** A map keyed by Gateway API hostname: exact, `*.suffix`, or undefined for every host. */
export class HostMap<T> {
  readonly #exact = new Map<string, T>()
  readonly #bySuffix = new Map<string, T>()
  readonly #fallback: T | undefined

  constructor(entries: Iterable<readonly [string | undefined, T]>) {
    for (const [hostname, value] of entries) {
      if (hostname === undefined) this.#fallback = value
      else if (hostname.startsWith('*')) this.#bySuffix.set(hostname.slice(1), value)
      else this.#exact.set(hostname, value)
    }
  }

  /** Returns the most specific value for a host, which must be in lower case. */
  get(host: string): T | undefined {
    return this.search(host, itself, undefined)
  }

  /** Tries the values for a host from the most specific down, until `visit` finds something. */
  search<A, R>(host: string, visit: (value: T, argument: A) => R | undefined, argument: A): R | undefined {
    const exact = this.#exact.size === 0 ? undefined : this.#exact.get(host)
    let found = exact === undefined ? undefined : visit(exact, argument)
    if (this.#bySuffix.size > 0) {
      for (let dot = host.indexOf('.', 1); found === undefined && dot > 0; dot = host.indexOf('.', dot + 1)) {
        const value = this.#bySuffix.get(host.slice(dot))
        if (value !== undefined) found = visit(value, argument)
      }
    }
    return found ?? (this.#fallback === undefined ? undefined : visit(this.#fallback, argument))
  }

  /** Returns the value for every host first, then those of wildcards, then those of exact hostnames. */
  values(): T[] {
    return [
      ...(this.#fallback === undefined ? [] : [this.#fallback]),
      ...this.#bySuffix.values(),
      ...this.#exact.values(),
    ]
  }
}

function itself<T>(value: T): T {
  return value
}

/** Whether some host matches both. */
export function hostnamesIntersect(a: string | undefined, b: string | undefined): boolean {
  return hostnameCovers(a, b) || hostnameCovers(b, a)
}

/** Whether every host that matches `inner` matches `outer`. */
function hostnameCovers(outer: string | undefined, inner: string | undefined): boolean {
  return outer === undefined || outer === inner || (outer.startsWith('*') && !!inner?.endsWith(outer.slice(1)))
}
