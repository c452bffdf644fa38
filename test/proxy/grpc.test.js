// The real client and server, with the gateway between them.
import { once } from 'node:events'
import { promisify } from 'node:util'
import grpc from '@grpc/grpc-js'
import t from 'tap'
import { gateway } from '../support/gateway.js'
import { cors, h2c, rules } from '../support/manifests.js'

const method = (name, requestStream, responseStream) => ({
  path: `/test.Echo/${name}`,
  requestStream,
  responseStream,
  requestSerialize: Buffer.from,
  requestDeserialize: String,
  responseSerialize: Buffer.from,
  responseDeserialize: String,
})
const SERVICE = {
  unary: method('Unary', false, false),
  upload: method('Upload', true, false),
  download: method('Download', false, true),
  chat: method('Chat', true, true),
}
const NOT_FOUND = { code: grpc.status.NOT_FOUND, details: 'no such thing' }
const fails = (call) => call.metadata.get('fail').length > 0
const failing = new grpc.Metadata()
failing.set('fail', 'yes')

const server = new grpc.Server()
const cancelled = new EventTarget()
server.addService(SERVICE, {
  unary: (call, done) => (fails(call) ? done(NOT_FOUND) : done(null, call.request)),
  upload: async (call, done) => (fails(call) ? done(NOT_FOUND) : done(null, (await call.toArray()).join(''))),
  download(call) {
    if (fails(call)) return call.emit('error', NOT_FOUND)
    for (const letter of call.request) call.write(letter)
    if (call.request.endsWith('!')) call.emit('error', NOT_FOUND)
    else call.end()
  },
  chat(call) {
    if (fails(call)) return call.emit('error', NOT_FOUND)
    call.on('data', (text) => call.write(text.toUpperCase())).on('end', () => call.end())
    call.on('cancelled', () => cancelled.dispatchEvent(new Event('chat')))
  },
})
const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure())
const { url } = await gateway(t, [rules({ filters: [cors()] }), h2c({ port })])
const Client = grpc.makeGenericClientConstructor(SERVICE, 'Echo')
const client = new Client(`ipv4:${new URL(url).host}`, grpc.credentials.createInsecure(), {
  'grpc.enable_http_proxy': 0,
})
t.teardown(() => {
  client.close()
  server.forceShutdown()
})

const unary = promisify(client.unary.bind(client))
function upload(texts, metadata = new grpc.Metadata()) {
  return new Promise((resolve, reject) => {
    const call = client.upload(metadata, (error, text) => (error ? reject(error) : resolve(text)))
    for (const text of texts) call.write(text)
    call.end()
  })
}

t.test('all four kinds of call succeed', async (t) => {
  const large = 'x'.repeat(2 ** 21)
  t.strictSame([await unary('hi'), (await unary(large)) === large], ['hi', true])
  t.equal(await upload(['a', 'b', 'c']), 'abc')
  t.strictSame(await client.download('abc').toArray(), ['a', 'b', 'c'])
  const chat = client.chat()
  for (const text of ['a', 'b']) {
    chat.write(text)
    t.strictSame(await once(chat, 'data'), [text.toUpperCase()], 'each answer comes before the next question')
  }
  t.match(await once(chat.end(), 'status'), [{ code: grpc.status.OK }])
})

t.test('a status that comes in a lone head reaches the client, in all four', async (t) => {
  await t.rejects(unary('hi', failing), NOT_FOUND)
  await t.rejects(upload(['a'], failing), NOT_FOUND)
  await t.rejects(client.download('a', failing).toArray(), NOT_FOUND)
  await t.rejects(client.chat(failing).toArray(), NOT_FOUND)
  await t.rejects(client.download('ab!').toArray(), NOT_FOUND, 'and one that comes after messages')
})

t.test('a call that is cancelled is cancelled at the server', async (t) => {
  const chat = client.chat().on('error', () => {})
  chat.write('a')
  await once(chat, 'data')
  chat.cancel()
  await t.resolves(once(cancelled, 'chat'))
})
