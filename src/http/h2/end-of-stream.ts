import type { Http2Stream } from 'node:http2'

/**
 * Node also ends a stream that was reset, even with no error code, and no event tells the two apart. A stream that is
 * reset is marked as closed before its end is pushed, and a whole one after. Returns whether it has ended whole.
 */
export function watchForEndOfStream(stream: Http2Stream, alreadyWhole = false): () => boolean {
  let whole: boolean | undefined = alreadyWhole || undefined
  const push = stream.push.bind(stream)
  stream.push = (chunk: unknown, encoding) => {
    if (chunk === null) whole ??= !stream.closed && !stream.destroyed
    return push(chunk, encoding)
  }
  return () => whole === true
}
