// Counts proxy hops: CDN-Loop stops a request that loops, and Max-Forwards limits OPTIONS and TRACE.
import { firstValue, headerValue, withoutFields } from '../headers/list.js'
import type { Fields, RequestHead } from '../http/message.js'

/** Our entry in CDN-Loop (RFC 8586). Every instance has the same, since a loop may pass through several. */
const NAME = 'corsway'

/** An ingress and a sidecar make 2 hops, and a service that passes on its caller's headers may double that. */
export const MAX_HOPS = 8

const OUR_ENTRY = new RegExp(`(?:^|,)[ \\t]*${NAME}(?![^ \\t;,])`, 'g')

/** The CDN-Loop value to forward. Undefined if the request has passed through Corsway MAX_HOPS times. */
export function nextLoopValue(fields: Fields): string | undefined {
  const earlier = headerValue(fields, 'cdn-loop')
  if (!earlier) return NAME
  return (earlier.match(OUR_ENTRY)?.length ?? 0) < MAX_HOPS ? `${earlier}, ${NAME}` : undefined
}

/** The value of Max-Forwards, which applies only to OPTIONS and TRACE (RFC 9110, 7.6.2). */
export function forwardsLeft({ method, fields }: RequestHead): number | undefined {
  const value = method === 'OPTIONS' || method === 'TRACE' ? firstValue(fields, 'max-forwards') : undefined
  return value !== undefined && /^\d+$/.test(value) ? Math.min(Number(value), 2 ** 31) : undefined
}

/** The fields with this hop counted. It may write to the list that it is given. */
export function countHop(fields: string[], loop: string, left: number | undefined): Fields {
  const counted = left ? withoutFields(fields, (name) => name === 'max-forwards') : fields
  if (left) counted.push('Max-Forwards', String(left - 1))
  counted.push('CDN-Loop', loop)
  return counted
}
