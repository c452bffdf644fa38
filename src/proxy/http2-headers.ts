// Node's HTTP/2 takes and gives headers as an object.
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2'
import { forEachHeader, type HeaderList } from '../cors/headers.js'

/** Repeats are joined, since Node refuses some headers twice. Set-Cookie is the one that cannot be. */
export function toHttp2Headers(headers: HeaderList): OutgoingHttpHeaders {
  const fields = new Map<string, string[]>()
  forEachHeader(headers, (name, value) => {
    const lower = name.toLowerCase()
    fields.set(lower, [...(fields.get(lower) ?? []), value])
  })
  return Object.fromEntries(
    Array.from(fields, ([name, values]) => [
      name,
      name === 'set-cookie' ? values : values.join(name === 'cookie' ? '; ' : ', '),
    ]),
  )
}

export function fromHttp2Headers(fields: IncomingHttpHeaders): string[] {
  return Object.entries(fields).flatMap(([name, values = []]) =>
    name.startsWith(':') ? [] : [values].flat().flatMap((value) => [name, value]),
  )
}
