/**
 * Caches the results of `compute`, except undefined, for up to `limit` keys. A full cache is emptied, so a client
 * cannot make it grow without bound.
 */
export function memoized<T>(limit: number, compute: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>()
  return (key) => {
    let value = known.get(key)
    if (value !== undefined) return value
    value = compute(key)
    if (value === undefined) return value
    if (known.size >= limit) known.clear()
    known.set(key, value)
    return value
  }
}
