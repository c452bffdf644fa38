// Reads and filters a list of headers. The CORS engine and the proxy share it, so it uses nothing of Node's.

/** Names and values in turn, like Node's `rawHeaders`. It keeps their order, case and repeats. */
export type HeaderList = readonly string[]

/** Whether a header has this name, in any case. Many names share a prefix, so it compares from the end. */
export function hasName(name: string, lowerCaseName: string): boolean {
  if (name.length !== lowerCaseName.length) return false
  for (let i = name.length - 1; i >= 0; i--) {
    const code = name.charCodeAt(i)
    if ((code >= 65 && code <= 90 ? code + 32 : code) !== lowerCaseName.charCodeAt(i)) return false
  }
  return true
}

/** A list has an even length, which its type cannot say. */
export function itemAt(headers: HeaderList, index: number): string {
  return headers[index] as string
}

export function forEachHeader(headers: HeaderList, visit: (name: string, value: string) => void): void {
  for (let i = 0; i < headers.length; i += 2) visit(itemAt(headers, i), itemAt(headers, i + 1))
}

export function firstValue(headers: HeaderList, lowerCaseName: string): string | undefined {
  for (let i = 0; i < headers.length; i += 2) if (hasName(itemAt(headers, i), lowerCaseName)) return headers[i + 1]
  return undefined
}

/** Every value of a header, joined as RFC 9110 combines repeated fields. */
export function headerValue(headers: HeaderList, lowerCaseName: string): string | undefined {
  let value: string | undefined
  for (let i = 0; i < headers.length; i += 2) {
    if (hasName(itemAt(headers, i), lowerCaseName)) value = joined(value, itemAt(headers, i + 1))
  }
  return value
}

/** A header's value after one more line of that name. */
export function joined(earlier: string | undefined, value: string): string {
  return earlier === undefined ? value : `${earlier}, ${value}`
}

export function withoutFields(headers: HeaderList, isDropped: (lowerCaseName: string) => boolean): string[] {
  const kept: string[] = []
  for (let i = 0; i < headers.length; i += 2) {
    if (!isDropped(itemAt(headers, i).toLowerCase())) kept.push(itemAt(headers, i), itemAt(headers, i + 1))
  }
  return kept
}
