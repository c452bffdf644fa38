// The stress's own checks, with a relay in the gateway's place. Each relay has one fault, and they must name it.
import http from 'node:http'
import net from 'node:net'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { listen } from '../support/http.js'
import { ANSWERS, Backend } from './backends.js'
import { Clients, HOST } from './clients.js'
import { describe, planOf, PROTOCOLS } from './plan.js'
import { Trial } from './trial.js'

const { ca, issue } = await authority()
const certificate = await issue(HOST)

const BODY = { size: 100_000, framing: 'chunked', maxWrite: 30_000 }
const ORDINARY = { seed: 'checks', id: 1, method: 'POST', upload: BODY, download: BODY, reading: 'first' }

/** Sends one request through the server that `relayTo` makes for the backend's port. Gives the kinds of failure. */
async function failuresThrough(t, relayTo, { protocol = 'h1', hangLimit = 60, ...more } = {}) {
  const kinds = []
  const run = { seed: 'checks', trials: new Map(), report: ({ kind }) => void kinds.push(kind) }
  const backend = await new Backend(protocol, protocol, 'backend', run).listen(t, certificate)
  const { port } = await listen(t, relayTo(backend.ports[0]))
  const clients = new Clients(run, { plain: port, tls: port }, ca)
  t.teardown(() => clients.close())
  const trial = new Trial({ ...ORDINARY, client: protocol, backend: protocol, ...more }, run.report, hangLimit)
  run.trials.set(trial.plan.id, trial)
  await clients.send(trial)
  return kinds
}

const tcpRelay = (port) =>
  net.createServer((client) => {
    const backend = net.connect(port, '127.0.0.1').on('error', () => client.destroy())
    client.pipe(backend).pipe(client)
    client.on('close', () => backend.destroy())
  })

const same = (value) => value

/** It holds each body whole, and passes on what `upload`, `download` and `answers` make of the two and of the header. */
const httpRelay =
  ({ upload = same, download = same, answers = same, read = buffer }) =>
  (port) =>
    http.createServer(async (request, response) => {
      const body = upload(await buffer(request))
      const options = { host: '127.0.0.1', port, method: request.method, path: request.url, agent: false }
      const answer = await new Promise((resolve) => http.request(options, resolve).end(body))
      response.writeHead(200, { [ANSWERS]: answers(answer.headers[ANSWERS]) }).end(download(await read(answer)))
    })

const flipOneBit = (bytes) => bytes.map((byte, i) => (i === 65_536 ? byte ^ 1 : byte))
const dropLastByte = (bytes) => bytes.subarray(0, -1)
const repeatLastByte = (bytes) => Buffer.concat([bytes, bytes.subarray(-1)])

function readIgnoringErrors(stream) {
  const chunks = []
  stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {})
  return new Promise((resolve) => stream.on('close', () => resolve(Buffer.concat(chunks))))
}

t.test('A faithful relay passes', async (t) => {
  for (const protocol of PROTOCOLS) t.strictSame(await failuresThrough(t, tcpRelay, { protocol }), [], protocol)
  t.strictSame(await failuresThrough(t, httpRelay({})), [], 'one that frames the bodies anew')
})

t.test('A relay that changes a body is caught', async (t) => {
  for (const direction of ['upload', 'download']) {
    const through = (change) => failuresThrough(t, httpRelay({ [direction]: change }))
    t.strictSame(await through(flipOneBit), ['wrong byte'], `one bit of the ${direction} is flipped`)
    t.strictSame(await through(repeatLastByte), ['wrong byte'], `the ${direction} has a byte too many`)
    t.strictSame(await through(dropLastByte), ['cut body passed for whole'], `the ${direction} is a byte short`)
  }
})

t.test('A relay that ends a download which its backend aborted is caught', async (t) => {
  const abort = { by: 'backend', during: 'download', how: 'close', at: BODY.size }
  const kinds = await failuresThrough(t, httpRelay({ read: readIgnoringErrors }), { abort })
  t.strictSame(kinds, ['cut body passed for whole'], 'though every byte arrived')
})

t.test('A relay that does not serve the request is caught', async (t) => {
  t.strictSame(await failuresThrough(t, httpRelay({ answers: () => '2' })), ['wrong response'], "another's response")
  const closing = () => net.createServer((socket) => socket.destroy())
  t.strictSame(await failuresThrough(t, closing), ['needless failure'], 'a closed connection')
  const silent = () => net.createServer((socket) => socket.resume())
  t.strictSame(await failuresThrough(t, silent, { hangLimit: 0.05 }), ['hang'], 'no answer')
})

t.test('A plan can be repeated from its seed', async (t) => {
  const words = (seed) => Array.from({ length: 20 }, (_, id) => describe(planOf(seed, id)))
  t.strictSame(words('1'), words('1'), 'one seed gives the same plans')
  t.strictNotSame(words('1'), words('2'), 'another seed gives others')
})
