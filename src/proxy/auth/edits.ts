// How an auth server may change a request's headers.
import { withoutFields } from '../../headers/list.js'
import { HOP_BY_HOP, isFramingHeader } from '../../http/hop-by-hop.js'
import type { Fields } from '../../http/message.js'
import { dashed } from '../request-headers.js'
import type { Edit } from './protocol.js'

/** Takes a name in lower case. The host has chosen the listener, and the others are the gateway's. */
export function isSettable(name: string): boolean {
  return name !== 'host' && name !== 'cdn-loop' && !isFramingHeader(name) && !HOP_BY_HOP.has(name)
}

/** Tests a name in lower case. It is true of an underscore twin too. */
export function among(names: readonly string[]): (name: string) => boolean {
  const known = new Set(names.map((name) => dashed(name.toLowerCase())).filter(isSettable))
  return (name) => known.has(dashed(name))
}

export function replacing(own: Fields, removed: readonly string[] = []): Edit {
  const isGone = among([...removed, ...own.filter((_, i) => i % 2 === 0)])
  return (fields) => [...withoutFields(fields, isGone), ...own]
}
