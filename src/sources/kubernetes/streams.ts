// Streams the API server's list and watch responses one object at a time. One page of a list may be hundreds of
// megabytes.
import { setImmediate } from 'node:timers/promises'
import { JSONParser } from '@streamparser/json'

/** Calls `onItem` for each item, and resolves to the list's `metadata`. */
export async function readList(body: AsyncIterable<Buffer>, onItem: (item: unknown) => void): Promise<unknown> {
  const parser = new JSONParser({ paths: ['$.metadata', '$.items.*'], keepStack: false })
  const items: unknown[] = []
  let metadata: unknown
  parser.onValue = ({ key, value }) => void (key === 'metadata' ? (metadata = value) : items.push(value))
  for await (const chunk of body) {
    try {
      parser.write(chunk)
    } catch {
      // The parser's message would quote the list, which may hold Secrets.
      throw new SyntaxError('the API server sent a list that is not JSON')
    }
    for (const item of items.splice(0)) onItem(item)
    // Yield to the event loop, so that requests are served during a long list.
    await setImmediate()
  }
  if (!parser.isEnded) throw new SyntaxError('the API server sent a list that is cut short')
  return metadata
}

/**
 * Splits a body into lines. Unlike node:readline it applies backpressure: it reads only when the caller asks for more.
 */
export async function* linesOf(body: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let begun: Buffer[] = []
  for await (let chunk of body) {
    for (let end; (end = chunk.indexOf('\n')) >= 0; chunk = chunk.subarray(end + 1)) {
      yield Buffer.concat([...begun, chunk.subarray(0, end)]).toString()
      begun = []
    }
    if (chunk.length > 0) begun.push(chunk)
  }
  if (begun.length > 0) yield Buffer.concat(begun).toString()
}
