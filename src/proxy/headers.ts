// The headers that a backend gets.
import { itemAt, joined, recognizer, withoutFields } from '../http/fields.js'
import { HOP_BY_HOP } from '../http/hop-by-hop.js'
import type { RequestHead } from '../http/message.js'
import type { Client } from './client.js'

const FORWARDING = ['forwarded', 'x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host']

// The gateway answers Expect itself, once a backend is ready for the body.
const special = recognizer([...HOP_BY_HOP, ...FORWARDING, 'host', 'expect', 'content-length'])

export function forwardedHeaders({ fields, nominated }: RequestHead, authority: string, client: Client): string[] {
  let result: string[] = []
  let chain, proto, host
  for (let i = 0; i < fields.length; i += 2) {
    const name = special(itemAt(fields, i))
    const value = itemAt(fields, i + 1)
    if (name === undefined) result.push(itemAt(fields, i), value)
    else if (!client.trusted) continue
    else if (name === 'forwarded') result.push(itemAt(fields, i), value)
    else if (name === 'x-forwarded-for') chain = joined(chain, value)
    else if (name === 'x-forwarded-proto') proto = joined(proto, value)
    else if (name === 'x-forwarded-host') host = joined(host, value)
  }
  if (nominated) result = withoutFields(result, (name) => nominated.has(name))
  if (authority !== '') result.push('Host', authority)
  result.push('X-Forwarded-For', chain ? `${chain}, ${client.address}` : client.address)
  result.push('X-Forwarded-Proto', proto ?? client.scheme)
  result.push('X-Forwarded-Host', host ?? authority)
  return result
}
