import { once } from 'node:events'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'

/** An HTTP/2 connection that lasts until the test ends. */
export function http2Session(t, url, options) {
  const client = http2.connect(url, { maxSendHeaderBlockLength: 2 ** 20, ...options }).on('error', () => {})
  t.teardown(() => client.destroy())
  const ask = async (headers, body) => {
    const stream = client.request(headers, { endStream: body === undefined })
    if (body !== undefined) stream.end(body)
    const [fields] = await once(stream, 'response')
    return { status: fields[':status'], headers: fields, body: await text(stream) }
  }
  return { client, ask }
}
