// A small read is held until the turn's other reads are done, and nothing that comes after it may overtake it.
import { once } from 'node:events'
import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { atEndOfTurn } from '../../dist/src/http/end-of-turn.js'
import { Inbox } from '../../dist/src/http/h1/inbox.js'
import { WINDOW } from '../../dist/src/http/h1/reader.js'
import { READ_BUFFER } from '../../dist/src/http/lent.js'
import { gateway, proxied } from '../support/gateway.js'
import { connect, rawBackend, send, until } from '../support/http.js'
import { rules } from '../support/manifests.js'

const read = (inbox, text) => inbox.add(READ_BUFFER, READ_BUFFER.write(text, 'latin1'))

function recording(side, heard, then = () => {}) {
  return new Inbox(side, { onBytes: (bytes) => then(heard.push(bytes.toString('latin1'))) })
}

t.test("a turn works through its clients' bytes, then its backends', and then writes", async (t) => {
  const heard = []
  const write = () => atEndOfTurn({ prepare: () => heard.push('prepare'), flush: () => heard.push('flush') })
  read(recording('backend', heard, write), 'response \xff')
  read(recording('client', heard, write), 'request')
  t.strictSame(heard, [])
  await turn()
  t.strictSame(heard, ['request', 'response \xff', 'prepare', 'prepare', 'flush', 'flush'])
})

t.test('an inbox holds one small read at most, and keeps the order', async (t) => {
  const heard = []
  const inbox = recording('client', heard)
  const reads = ['a', 'b', 'c'.repeat(WINDOW + 1), 'd']
  for (const text of reads) read(inbox, text)
  t.strictSame(heard, reads.slice(0, 3))
  await turn()
  t.strictSame(heard, reads)
})

t.test('a tunnel gets what was held, and may keep all that it gets', async (t) => {
  const [heard, diverted] = [[], []]
  const inbox = recording('client', heard)
  read(inbox, 'held')
  inbox.divert((bytes) => diverted.push(bytes))
  for (const text of ['next', 'last']) read(inbox, text)
  await turn()
  t.strictSame([heard, diverted.map(String)], [[], ['held', 'next', 'last']])
})

t.test('a response counts though its connection ends in the same turn', async (t) => {
  for (const end of ['destroy', 'resetAndDestroy']) {
    const api = await rawBackend(t, (socket) => {
      socket.write('HTTP/1.1 201 Created\r\nContent-Length: 4\r\n\r\nmade')
      socket[end]()
    })
    const { url } = await gateway(t, [rules({})], { backends: { api: api.url } })
    t.hasStrict(await send(url, { method: 'POST' }), { status: 201, body: 'made' }, end)
  }
})

t.test('a request is counted though its client leaves in the same turn', async (t) => {
  for (const end of ['destroy', 'resetAndDestroy']) {
    const { url, outcomes } = await proxied(t)
    const client = connect(url)
    client.write('GET /first HTTP/1.1\r\nHost: a\r\n\r\n')
    await once(client, 'data')
    client.write('GET /second HTTP/1.1\r\nHost: a\r\n\r\n')
    client[end]()
    await until(() => outcomes.length === 2, 5000)
    t.match(outcomes[1], { request: { path: '/second' }, status: 499 }, end)
  }
})
