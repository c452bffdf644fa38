import { hasName } from '../headers/list.js'
import { FIELD_VALUE, members, TOKEN } from './grammar.js'
import type { Fields } from './message.js'

/**
 * Tells which of a few lower-case names a field has. Most are ruled out by their length and first letter, and none is
 * copied to lower case. With `twins`, a `_` in the field's name stands for `-` too.
 */
export function recognizer<Name extends string>(
  names: Iterable<Name>,
  twins = false,
): (name: string) => Name | undefined {
  const slotOf = (name: string): number => ((name.length & 31) << 5) | (name.charCodeAt(0) & 31)
  const slots = Array.from({ length: 1024 }, (): Name[] | undefined => undefined)
  for (const name of names) (slots[slotOf(name)] ??= []).push(name)
  return (name) => {
    const candidates = slots[slotOf(name)]
    if (candidates === undefined) return undefined
    for (const candidate of candidates) if (hasName(name, candidate)) return candidate
    const dashed = twins && name.includes('_') ? name.replaceAll('_', '-') : undefined
    return dashed === undefined ? undefined : candidates.find((candidate) => hasName(dashed, candidate))
  }
}

/** Whatever did not come from the HTTP/1.1 codec passes this before it is written. */
export function areValidFields(fields: Fields): boolean {
  return fields.every((item, i) => (i % 2 === 0 ? TOKEN : FIELD_VALUE).test(item))
}

const KEEP_ALIVE: ReadonlySet<string> = new Set(['keep-alive'])
const CLOSE: ReadonlySet<string> = new Set(['close'])

/** What a `Connection` field lists, in lower case. */
export function connectionOptions(value: string): ReadonlySet<string> {
  if (hasName(value, 'keep-alive')) return KEEP_ALIVE
  return hasName(value, 'close') ? CLOSE : new Set(members(value.toLowerCase()))
}

/** The options, unless they are one of the usual two, which name no further field. */
export function nominatedBy(options: ReadonlySet<string> | undefined): ReadonlySet<string> | undefined {
  return options === KEEP_ALIVE || options === CLOSE ? undefined : options
}
