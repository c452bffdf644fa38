/** Remembers what `compute` gave for up to `limit` keys. When it is full it starts afresh, so no client can grow it. */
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
