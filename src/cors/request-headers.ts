import type { CorsRequest } from './decision.js'
import { type HeaderList } from './headers.js'
import { hasName } from '../text/names.js'

const joined = (earlier: string | undefined, value: string): string =>
  earlier === undefined ? value : `${earlier}, ${value}`

/** The headers that the engine reads, out of a request's whole list. */
export function corsHeadersOf(list: HeaderList): CorsRequest['headers'] {
  let origin, site, method, names, privateNetwork
  for (let i = 0; i < list.length; i += 2) {
    // The list has an even length, which its type cannot say.
    const name = list[i] as string
    const value = list[i + 1] as string
    if (hasName(name, 'origin')) origin = joined(origin, value)
    else if (hasName(name, 'sec-fetch-site')) site = joined(site, value)
    else if (hasName(name, 'access-control-request-method')) method = joined(method, value)
    else if (hasName(name, 'access-control-request-headers')) names = joined(names, value)
    else if (hasName(name, 'access-control-request-private-network')) privateNetwork = joined(privateNetwork, value)
  }
  return {
    origin,
    'sec-fetch-site': site,
    'access-control-request-method': method,
    'access-control-request-headers': names,
    'access-control-request-private-network': privateNetwork,
  }
}

/** The same, where each header costs a call: only those that this request can need are asked for. */
export function corsRequestBy(method: string, header: (lowerCaseName: string) => string | undefined): CorsRequest {
  const origin = header('origin')
  const asked = origin !== undefined && method === 'OPTIONS' ? header('access-control-request-method') : undefined
  const preflight = asked !== undefined
  const headers = {
    origin,
    'sec-fetch-site': origin === undefined || preflight ? undefined : header('sec-fetch-site'),
    'access-control-request-method': asked,
    'access-control-request-headers': preflight ? header('access-control-request-headers') : undefined,
    'access-control-request-private-network': preflight ? header('access-control-request-private-network') : undefined,
  }
  return { method, headers }
}
