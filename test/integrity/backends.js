// The backends and the mirrors. Each finds a request's plan by the number at the end of its path, and acts on it.
import { createServer } from 'node:net'
import { createSecureContext, TLSSocket } from 'node:tls'
import { listen } from '../support/http.js'
import { checkBody, sendBody } from './bodies.js'
import { Http1Stream } from './peers/http1.js'
import { Http2Connection } from './peers/http2-connection.js'
import { Wire } from './peers/wire.js'
import { isHttp2, isTls, pathOf } from './plan.js'
import { randomFrom } from './random.js'

/** Flow-control windows for a stream: one frame, the default, and one that seldom fills. */
export const WINDOWS = [16_384, 65_535, 65_535, 2 ** 20]

/** The response header that names the request which it answers. */
export const ANSWERS = 'x-answers'

const EMPTY = { framing: 'length', size: 0 }

async function answerEmpty(stream, { id }, status) {
  await stream.sendHead({ ':status': status, [ANSWERS]: id }, EMPTY)
  await stream.write(Buffer.alloc(0), true)
}

async function mirror(stream, trial) {
  trial.mirrored = await checkBody(stream, trial, 'upload', 'mirror')
  trial.reach('mirrored')
  if (trial.mirrored === 'whole') await answerEmpty(stream, trial.plan, 200)
}

async function failFirstAttempt(stream, trial) {
  const { plan } = trial
  const read = (stopAt) => checkBody(stream, trial, 'upload', 'backend', stopAt)
  if (plan.firstAttempt === 'early 503') return Promise.all([answerEmpty(stream, plan, 503), read()])
  if (plan.firstAttempt === '503') return read().then(() => answerEmpty(stream, plan, 503))
  if (plan.firstAttempt === 'refusal') return stream.abort({ how: 'RST_STREAM', code: 'REFUSED_STREAM' })
  await read((plan.upload?.size ?? 0) / 2)
  stream.abort({ how: isHttp2(plan.backend) ? 'RST_STREAM' : 'reset', code: 'INTERNAL_ERROR' })
}

async function serve(stream, trial) {
  const { id, backend, reading, abort, closes, download, firstAttempt } = trial.plan
  const attempt = { connection: stream.connection, upload: undefined }
  if (trial.attempts.push(attempt) === 1 && firstAttempt) return failFirstAttempt(stream, trial)
  if (reading === 'never') return

  const abortsIn = (phase) => abort?.by === 'backend' && abort.during === phase
  async function read() {
    attempt.upload = await checkBody(stream, trial, 'upload', 'backend', abortsIn('upload') ? abort.at : Infinity)
    trial.reach('uploaded')
  }
  async function answer() {
    // The response to a client that will leave never ends, so only the gateway's cancellation ends the exchange.
    const leavesIn = abort?.by === 'client' ? abort.during : undefined
    if (leavesIn === 'wait') return stream.cancelled
    await stream.sendHead({ ':status': 200, [ANSWERS]: id }, download, { closes })
    if (leavesIn === 'download') {
      await sendBody(stream, trial, 'download', download.size - (download.framing === 'length' ? 1 : 0))
      return stream.cancelled
    }
    await sendBody(stream, trial, 'download', abortsIn('download') ? abort.at : undefined)
    if (abortsIn('download')) return stream.abort(abort)
    if (reading === 'refuses') stream.abort({ how: isHttp2(backend) ? 'RST_STREAM' : 'close', code: 'NO_ERROR' })
    if (closes) await stream.drainConnection()
  }

  if (reading === 'alongside') return Promise.all([read(), answer()])
  if (reading === 'first') await read()
  if (abortsIn('upload') || abortsIn('wait')) return stream.abort(abort)
  if (reading !== 'first' || attempt.upload === 'whole') await answer()
}

/** One Service. It listens on two ports, so that a reload can move the gateway from one endpoint to the other. */
export class Backend {
  #run
  #secureContext
  #connections = 0
  ports = []

  /** `role` is `backend` or `mirror`. `run` has the `seed`, the `trials` by number, and `report`. */
  constructor(name, protocol, role, run) {
    this.name = name
    this.protocol = protocol
    this.role = role
    this.#run = run
  }

  async listen(owner, certificate) {
    if (isTls(this.protocol)) this.#secureContext = createSecureContext(certificate)
    while (this.ports.length < 2) {
      const server = createServer({ allowHalfOpen: true }, (tcp) =>
        this.#accept(tcp).catch((error) => this.#run.report({ kind: 'malformed message', detail: error.stack })),
      )
      this.ports.push((await listen(owner, server)).port)
    }
    return this
  }

  async #accept(tcp) {
    const random = randomFrom(this.#run.seed, this.name, this.#connections++)
    const secureContext = this.#secureContext
    const ALPNProtocols = [isHttp2(this.protocol) ? 'h2' : 'http/1.1']
    const socket = secureContext ? new TLSSocket(tcp, { isServer: true, secureContext, ALPNProtocols }) : tcp
    const wire = new Wire(socket, tcp, random)
    if (isHttp2(this.protocol)) {
      const onStream = (stream, head) => this.#onRequest(stream, head)
      const connection = new Http2Connection(wire, { window: random.pick(...WINDOWS), onStream })
      return connection.run()
    }
    for (let reusable = true; reusable;) {
      const stream = new Http1Stream(wire)
      const head = await stream.readHead()
      if (head) await this.#onRequest(stream, head)
      reusable = stream.reusable
    }
    // To close first would hide a connection that the gateway has leaked.
    await wire.ended
    wire.close()
  }

  #onRequest(stream, { ':path': path }) {
    const trial = this.#run.trials.get(Number(path.split('/').at(-1)))
    if (!trial || path !== pathOf(trial.plan)) {
      return this.#run.report({ kind: 'wrong request', detail: `${this.name} got ${path}, which no client sent.` })
    }
    const work = this.role === 'mirror' ? mirror(stream, trial) : serve(stream, trial)
    return trial.watch(`the gateway has neither finished nor cancelled its request to the ${this.role}`, work)
  }
}
