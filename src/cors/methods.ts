/** A browser upper-cases these. It sends any other method as the page wrote it, `patch` included. */
export const NORMALIZED_METHODS: readonly string[] = ['DELETE', 'GET', 'HEAD', 'OPTIONS', 'POST', 'PUT']

export function normalizeMethod(method: string): string {
  return NORMALIZED_METHODS.includes(method.toUpperCase()) ? method.toUpperCase() : method
}
