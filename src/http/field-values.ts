import { itemAt } from '../headers/list.js'
import type { Fields } from './message.js'

/** Fields that are no lists. As in Node, only the first of each counts. */
const SINGLE: ReadonlySet<string> = new Set(
  `age authorization content-length content-type etag expires from host if-modified-since if-unmodified-since
  last-modified location max-forwards proxy-authorization referer retry-after server user-agent`.split(/\s+/),
)

/** Each field's value by its lower-case name, with repeats joined. */
export function valuesByName(fields: Fields): Map<string, string> {
  const values = new Map<string, string>()
  for (let i = 0; i < fields.length; i += 2) {
    const name = itemAt(fields, i).toLowerCase()
    const value = itemAt(fields, i + 1)
    const earlier = values.get(name)
    if (earlier === undefined) values.set(name, value)
    else if (!SINGLE.has(name)) values.set(name, earlier + (name === 'cookie' ? '; ' : ', ') + value)
  }
  return values
}
