// Node's HTTP/2 gives fields as a list with the pseudo-fields among them, and takes them as an object.
import type { OutgoingHttpHeaders } from 'node:http2'
import { itemAt } from '../fields.js'
import type { Fields } from '../message.js'

/** Repeats are joined, since Node refuses some fields twice. Set-Cookie is the one that cannot be. */
export function toObject(fields: Fields, object: OutgoingHttpHeaders): OutgoingHttpHeaders {
  for (let i = 0; i < fields.length; i += 2) {
    const name = itemAt(fields, i).toLowerCase()
    const value = itemAt(fields, i + 1)
    const earlier = Object.hasOwn(object, name) ? object[name] : undefined
    if (Array.isArray(earlier)) earlier.push(value)
    else if (earlier !== undefined) object[name] = `${earlier}${name === 'cookie' ? '; ' : ', '}${value}`
    else if (name === 'set-cookie') object[name] = [value]
    else if (name !== '__proto__') object[name] = value
  }
  return object
}

/** They come first. */
export function withoutPseudoFields(raw: Fields): Fields {
  let first = 0
  while (raw[first]?.startsWith(':')) first += 2
  return raw.slice(first)
}
