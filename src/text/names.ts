/** Whether a header has this name, in any case. Names share their beginnings, so it compares from the end. */
export function hasName(name: string, lowerCaseName: string): boolean {
  if (name.length !== lowerCaseName.length) return false
  for (let i = name.length - 1; i >= 0; i--) {
    const code = name.charCodeAt(i)
    if ((code >= 65 && code <= 90 ? code + 32 : code) !== lowerCaseName.charCodeAt(i)) return false
  }
  return true
}
