// Node's HTTP/2 gives fields as a list with the pseudo-fields among them, and takes them as an object.
import { type OutgoingHttpHeaders, sensitiveHeaders } from 'node:http2'
import { recognizer } from '../fields.js'
import { itemAt } from '../../headers/list.js'
import type { Fields } from '../message.js'

/**
 * Headers whose value is new in every message. They are kept out of HPACK's table, where they would evict headers that
 * do repeat, and where nghttp2 would search all the old values for each new one. That saves 6% of the CPU of an HTTP/2
 * request on Node 24, when the backend sends one of them.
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

/** Adds the fields to `object`. Repeats are joined, since Node throws for some. Only Set-Cookie cannot be joined. */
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

/** Pseudo-fields, such as `:path`, always come first. */
export function withoutPseudoFields(raw: Fields): Fields {
  let first = 0
  while (raw[first]?.startsWith(':')) first += 2
  return raw.slice(first)
}
