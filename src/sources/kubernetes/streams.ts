// The API server's answers, one object at a time. A page of a list may be hundreds of megabytes.
import { setImmediate } from 'node:timers/promises'
import { JSONParser } from '@streamparser/json'

/** Resolves to the list's `metadata`. */
export async function readList(body: AsyncIterable<Buffer>, onItem: (item: unknown) => void): Promise<unknown> {
  const parser = new JSONParser({ paths: ['$.metadata', '$.items.*'], keepStack: false })
  const items: unknown[] = []
  let metadata: unknown
  parser.onValue = ({ key, value }) => void (key === 'metadata' ? (metadata = value) : items.push(value))
  for await (const chunk of body) {
    try {
      parser.write(chunk)
    } catch {
      // Its own message would quote the list, which may be of Secrets.
      throw new SyntaxError('the API server sent a list that is not JSON')
    }
    for (const item of items.splice(0)) onItem(item)
    // Requests go on being served meanwhile.
    await setImmediate()
  }
  if (!parser.isEnded) throw new SyntaxError('the API server sent a list that is cut short')
  return metadata
}

/** Unlike node:readline, this reads no further ahead than its caller has got. */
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
