/** Adds a value to the list under a key. */
export function append<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  const list = lists.get(key)
  if (list) list.push(value)
  else lists.set(key, [value])
}

/**
 * A copy in one piece, for a key that requests look up. A string from a manifest is a view of the file's text, which
 * V8 compares slowly.
 */
export function asKey(text: string): string {
  return JSON.parse(JSON.stringify(text)) as string
}
