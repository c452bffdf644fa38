// Takes the parts that may hold a secret out of a URL before it is printed: the user name and password, the query, the
// fragment, and path parameters such as `;jsessionid=…`.

const hideParameters = (path: string): string => path.replace(/;[^/]+/g, ';…')

export const redactedPath = (url: URL): string => hideParameters(url.pathname)

export const redactedUrl = (url: URL): string => url.origin + redactedPath(url)

/**
 * For a header value that should be a URL or an origin, but may be relative or malformed. It marks what it hides, since
 * that may be the fault.
 */
export function redactedValue(value: string): string {
  return hideParameters(value.replace(/(^|\/\/|:\/)[^/?#]*@/g, '$1…@').replace(/([?#]).+/s, '$1…'))
}
