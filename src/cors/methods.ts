/** A browser upper-cases these methods (Fetch, "normalize"). It sends any other, even `patch`, as the page wrote it. */
export const NORMALIZED_METHODS: readonly string[] = ['DELETE', 'GET', 'HEAD', 'OPTIONS', 'POST', 'PUT']

export function normalizeMethod(method: string): string {
  return NORMALIZED_METHODS.includes(method.toUpperCase()) ? method.toUpperCase() : method
}
