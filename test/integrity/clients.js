// The clients. They share connections as browsers do, and act on each request's plan.
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect as connectTls } from 'node:tls'
import { ANSWERS, WINDOWS } from './backends.js'
import { checkBody, sendBody } from './bodies.js'
import { Http1Stream } from './peers/http1.js'
import { Http2Connection } from './peers/http2-connection.js'
import { Wire } from './peers/wire.js'
import { endsConnection, isHttp2, isTls, pathOf, withholdsEnd } from './plan.js'
import { randomFrom } from './random.js'

export const HOST = 'stress.test'

/** Far fewer than the 400 cancelled streams for which the gateway closes a connection. */
const STREAMS_PER_CONNECTION = 100

/** Milliseconds for which a client pushes an upload that its backend does not read, before it aborts. */
const PATIENCE = 150

/** Milliseconds for which an idle connection is used again: far less than the 75 s for which the gateway keeps it. */
const MAX_IDLE = 5000

/** Times that a request is sent again because the gateway has retired its connection with GOAWAY. */
const MAX_RESENDS = 2

async function readResponse(stream, trial) {
  const { id, abort } = trial.plan
  const head = await stream.readHead()
  if (!head) return { ending: stream.ending }
  const response = { status: Number(head[':status']), local: !(ANSWERS in head) }
  if (!response.local && head[ANSWERS] !== String(id)) {
    trial.fail('wrong response', `The client got the response to request ${head[ANSWERS]}.`)
  }
  if (response.local || response.status !== 200) {
    while (await stream.read());
    return { ...response, ending: stream.ending }
  }
  const stopAt = abort?.by === 'client' && abort.during === 'download' ? abort.at : Infinity
  return { ...response, ending: await checkBody(stream, trial, 'download', 'client', stopAt) }
}

/** Returns the response as Trial.judge takes it. Its `ending` is `stopped` if the client has aborted as planned. */
async function exchange(stream, trial) {
  const { plan } = trial
  const { method, upload, http10, reading } = plan
  const abort = plan.abort?.by === 'client' ? plan.abort : undefined
  let stopAt = abort?.during === 'upload' ? abort.at : undefined
  if (withholdsEnd(plan)) stopAt = upload.size - 1

  const head = { ':method': method, ':path': pathOf(plan), ':authority': HOST }
  const sent = stream.sendHead(head, upload, { http10 }).then(() => upload && sendBody(stream, trial, 'upload', stopAt))
  const answered = readResponse(stream, trial)
  const isSuccess = ({ status, ending }) => status === 200 && ending === 'whole'
  const stopped = (moment) => moment.then(() => ({ ending: 'stopped' }))

  const outcomes = [answered.then((response) => (isSuccess(response) && abort ? stopped(sent) : response))]
  if (abort?.during === 'wait') outcomes.push(stopped(trial.reached('uploaded')))
  if (abort?.during === 'upload') outcomes.push(stopped(reading === 'never' ? sleep(PATIENCE) : sent))
  const response = await Promise.race(outcomes)
  if (response.ending === 'stopped') await stream.abort(abort)
  else if (isSuccess(response) && (reading === 'first' || reading === 'alongside')) await sent
  return response
}

export class Clients {
  #run
  #ports
  #ca
  #wires = new Set()
  #dialed = 0
  /** By protocol: the idle HTTP/1.1 connections, and the HTTP/2 connection that takes new streams. */
  #idle = { h1: [], 'h1-tls': [] }
  #shared = {}

  /** `ports` has the gateway's `plain` and `tls` ports. */
  constructor(run, ports, ca) {
    this.#run = run
    this.#ports = ports
    this.#ca = ca
  }

  /** Sends the request, and judges it once the backend has finished with it too. */
  async send(trial) {
    const { client, abort, reading } = trial.plan
    const alone = abort?.by === 'client' && endsConnection(abort)
    let stream, response
    let resends = 0
    do {
      stream = isHttp2(client) ? this.#openHttp2(client, alone) : this.#openHttp1(client)
      response = await trial.watch('the client has not finished its exchange', exchange(stream, trial))
    } while (stream.unprocessed && trial.attempts.length === 0 && resends++ < MAX_RESENDS)

    const leave = () => stream.abort({ how: isHttp2(client) && !alone ? 'RST_STREAM' : 'close', code: 'CANCEL' })
    const isRead = reading === 'first' || reading === 'alongside'
    const completed = isRead && response?.ending === 'whole' && (response.status === 200 || stream.reusable)
    if (!completed) leave()
    // Behind an upload that nobody reads, a mirror waits for the stall timeout. The run waits for that at its end.
    if (isRead) await trial.settled()
    if (completed && stream.reusable) this.#idle[client].push({ wire: stream.connection, since: performance.now() })
    else leave()
    if (response) await trial.judge(response)
    return response
  }

  close() {
    for (const wire of this.#wires) wire.close()
  }

  #openHttp1(protocol) {
    const idle = this.#idle[protocol].pop()
    if (idle && performance.now() - idle.since < MAX_IDLE) return new Http1Stream(idle.wire)
    idle?.wire.close()
    return new Http1Stream(this.#dial(protocol))
  }

  #openHttp2(protocol, alone) {
    if (alone) return this.#connectHttp2(protocol).open()
    let shared = this.#shared[protocol]
    const isStale = shared && performance.now() - shared.lastUsed > MAX_IDLE
    if (!shared?.connection.usable || shared.streams === STREAMS_PER_CONNECTION || isStale) {
      shared?.connection.drain()
      shared = this.#shared[protocol] = { connection: this.#connectHttp2(protocol), streams: 0 }
    }
    shared.streams++
    shared.lastUsed = performance.now()
    return shared.connection.open()
  }

  #connectHttp2(protocol) {
    const window = randomFrom(this.#run.seed, 'window', this.#dialed).pick(...WINDOWS)
    const connection = new Http2Connection(this.#dial(protocol), { window, scheme: isTls(protocol) ? 'https' : 'http' })
    connection.run().catch((error) => this.#run.report({ kind: 'malformed message', detail: error.stack }))
    return connection
  }

  #dial(protocol) {
    const tcp = connect({
      host: '127.0.0.1',
      port: this.#ports[isTls(protocol) ? 'tls' : 'plain'],
      allowHalfOpen: true,
    })
    const ALPNProtocols = [isHttp2(protocol) ? 'h2' : 'http/1.1']
    const socket = isTls(protocol) ? connectTls({ socket: tcp, servername: HOST, ca: this.#ca, ALPNProtocols }) : tcp
    const wire = new Wire(socket, tcp, randomFrom(this.#run.seed, 'client', this.#dialed++))
    this.#wires.add(wire)
    socket.on('close', () => this.#wires.delete(wire))
    return wire
  }
}
