/**
 * Caches the results of `compute`, except undefined, for up to `limit` keys. A full cache is emptied, so a client
 * cannot make it grow without bound.
 */
export function memoized<T>(limit: number, compute: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>()
  return (key) => {
    let value = known.get(key)
    if (value !== undefined) return value
    // A copy: the key may be a slice of a request's whole head, and would keep all of that alive.
    key = ` ${key}`.slice(1)
    value = compute(key)
    if (value === undefined) return value
    if (known.size >= limit) known.clear()
    known.set(key, value)
    return value
  }
}
