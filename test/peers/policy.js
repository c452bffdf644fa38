// What a careful user works out by hand, to put a policy into another proxy's configuration.

const hasStar = (list = []) => list.includes('*')

/** One anchored expression for all of a policy's origins. */
export function originExpression({ allowOrigins = [] }) {
  if (hasStar(allowOrigins)) return '^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$'
  const alternatives = allowOrigins.map((origin) =>
    origin
      .toLowerCase()
      .replace(/^(https:.*):443$|^(http:.*):80$/, '$1$2')
      .replace(/^(https?):[^:]*$/, (whole, scheme) => `${whole}(:${scheme === 'http' ? 80 : 443})?`)
      .replaceAll('.', '[.]')
      .replace('*', '[a-z0-9-]+([.][a-z0-9-]+)*'),
  )
  return alternatives.length > 0 ? `^(${alternatives.join('|')})$` : undefined
}

/**
 * The headers for an allowed origin, as [name, value]. `echo` gives a proxy's way to write a request header's value.
 * A * among the headers is always echoed, which also covers Authorization.
 */
export function grantedHeaders(policy, echo) {
  const { allowOrigins, allowMethods, allowHeaders, exposeHeaders = [], allowCredentials, maxAge = 5 } = policy
  const present = (entries) =>
    Object.entries(entries).flatMap(([name, value]) => (value ? [[`Access-Control-${name}`, String(value)]] : []))
  const both = {
    'Allow-Origin': hasStar(allowOrigins) && !allowCredentials ? '*' : echo('Origin'),
    'Allow-Credentials': allowCredentials,
    'Expose-Headers': exposeHeaders.filter((name) => name !== '*' || !allowCredentials).join(', '),
  }
  const preflight = {
    'Allow-Methods': hasStar(allowMethods) ? echo('Access-Control-Request-Method') : allowMethods?.join(', '),
    'Allow-Headers': hasStar(allowHeaders) ? echo('Access-Control-Request-Headers') : allowHeaders?.join(', '),
    'Max-Age': maxAge,
  }
  return { actual: present(both), preflight: present({ ...both, ...preflight }) }
}

export const PREFLIGHT_VARY = 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers'

export const BACKEND_CORS = [
  'Allow-Origin',
  'Allow-Credentials',
  'Allow-Methods',
  'Allow-Headers',
  'Expose-Headers',
  'Max-Age',
].map((name) => `Access-Control-${name}`)

/** With a key pair in its setup, a peer serves HTTP/2 and HTTP/1.1 over TLS, from these files. */
export const keyFiles = (keyPair) => keyPair && { 'cert.pem': keyPair.cert, 'key.pem': keyPair.key }

export const indent = (lines, by = '  ') =>
  lines
    .flat(Infinity)
    .filter(Boolean)
    .map((line) => by + line)
export const text = (lines) => `${lines.flat(Infinity).filter(Boolean).join('\n')}\n`
