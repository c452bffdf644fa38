export interface Origin {
  readonly scheme: string
  readonly host: string
  readonly port: number
}

/** The port of an origin whose scheme has no default, such as `capacitor://localhost`. */
export const NO_PORT = -1

export const MAX_PORT = 65535

/** A DNS name of 253 characters, with room for a scheme and a port. It bounds the work done on any `Origin`. */
export const MAX_ORIGIN_LENGTH = 320

const SERIALIZED_ORIGIN = /^[a-z][a-z\d+.-]*:\/\/(?:[\w-]+(?:\.[\w-]+)*\.?|\[[\da-f:.]+\])(?::[1-9]\d{0,4})?$/i

export function defaultPort(scheme: string): number {
  return scheme === 'https' ? 443 : scheme === 'http' ? 80 : NO_PORT
}

/** Reads `scheme://host[:port]`. Anything else, a path, userinfo, a list or `null` included, is no origin. */
export function parseOrigin(value: string): Origin | undefined {
  if (value.length > MAX_ORIGIN_LENGTH || !SERIALIZED_ORIGIN.test(value)) return undefined
  const text = value.toLowerCase()
  const schemeEnd = text.indexOf(':')
  const scheme = text.slice(0, schemeEnd)
  const lastColon = text.lastIndexOf(':')
  if (lastColon === schemeEnd || text.endsWith(']')) {
    return { scheme, host: text.slice(schemeEnd + 3), port: defaultPort(scheme) }
  }
  const port = Number(text.slice(lastColon + 1))
  return port > MAX_PORT ? undefined : { scheme, host: text.slice(schemeEnd + 3, lastColon), port }
}

export function isSameOrigin(first: string, second: string): boolean {
  const a = parseOrigin(first)
  const b = parseOrigin(second)
  return a !== undefined && b !== undefined && a.scheme === b.scheme && a.host === b.host && a.port === b.port
}
