// Node's HTTP/2 gives fields as a list with the pseudo-fields among them, and takes them as an object.
import { type OutgoingHttpHeaders, sensitiveHeaders } from 'node:http2'
import { recognizer } from '../fields.js'
import { itemAt } from '../../headers/list.js'
import type { Fields } from '../message.js'

/**
 * Their values are new in each message. In HPACK's table they would push out the fields that do come again, and nghttp2
 * would search all the old values for each new one.
 */
const usedOnce = recognizer([
  'request-id',
  'server-timing',
  'traceparent',
  'x-amz-id-2',
  'x-amz-request-id',
  'x-amzn-requestid',
  'x-amzn-trace-id',
  'x-correlation-id',
  'x-request-id',
  'x-runtime',
])

/** Repeats are joined, since Node refuses some fields twice. Set-Cookie is the one that cannot be. */
export function toObject(fields: Fields, object: OutgoingHttpHeaders): OutgoingHttpHeaders {
  let unindexed: string[] | undefined
  for (let i = 0; i < fields.length; i += 2) {
    const once = usedOnce(itemAt(fields, i))
    if (once) (unindexed ??= []).push(once)
    const name = once ?? itemAt(fields, i).toLowerCase()
    const value = itemAt(fields, i + 1)
    const earlier = Object.hasOwn(object, name) ? object[name] : undefined
    if (Array.isArray(earlier)) earlier.push(value)
    else if (earlier !== undefined) object[name] = `${earlier}${name === 'cookie' ? '; ' : ', '}${value}`
    else if (name === 'set-cookie') object[name] = [value]
    else if (name !== '__proto__') object[name] = value
  }
  return unindexed ? Object.assign(object, { [sensitiveHeaders]: unindexed }) : object
}

/** They come first. */
export function withoutPseudoFields(raw: Fields): Fields {
  let first = 0
  while (raw[first]?.startsWith(':')) first += 2
  return raw.slice(first)
}
