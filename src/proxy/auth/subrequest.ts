import { contain, type FaultDomain } from '../../http/io/fault-isolation.js'
import {
  type BodyData,
  bytesOf,
  type Fields,
  type OutgoingRequest,
  type ResponseHead,
  type WholeResponse,
} from '../../http/message.js'
import {
  type Failure,
  INTERNAL_ERROR,
  type Upload,
  type UpstreamCallbacks,
  type UpstreamStream,
} from '../../http/stream.js'
import type { Balancer } from '../backends/balancer.js'
import { Failover } from '../backends/failover.js'
import { type BackendFailure, noEndpoint, OVERLOADED } from '../backends/failure.js'
import type { Client } from '../client.js'
import { MAX_AUTH_RESPONSE_BYTES } from '../limits.js'
import { IsolatedCallbacks } from '../upstream/isolated-callbacks.js'
import { BodyBuffer } from './body-buffer.js'

/** The gateway's own request to an auth server. Its body and its response are both held in memory. */
export class Subrequest implements UpstreamCallbacks, FaultDomain {
  readonly #balancer: Balancer
  readonly #failover: Failover
  readonly #body: Buffer
  /** Resolves `run`. It is set only while the request is in flight. */
  #settle: ((result: WholeResponse | BackendFailure) => void) | undefined
  #upstream: UpstreamStream | undefined
  /** The body, until the current attempt has been given it. */
  #unsent: Buffer | undefined
  #head: ResponseHead | undefined
  readonly #received = new BodyBuffer(MAX_AUTH_RESPONSE_BYTES)

  constructor(balancer: Balancer, client: Client, request: OutgoingRequest, body: Buffer) {
    this.#balancer = balancer
    this.#failover = new Failover(balancer, client, request, new IsolatedCallbacks(this))
    this.#body = body
  }

  async run(): Promise<WholeResponse | BackendFailure> {
    const balancer = this.#balancer
    if (!balancer.admit()) return OVERLOADED
    const result = new Promise<WholeResponse | BackendFailure>((resolve) => (this.#settle = resolve))
    try {
      await Promise.race([result, balancer.pending(performance.now())])
      if (this.#settle) this.#useOrStop(this.#failover.send(performance.now()), noEndpoint(balancer.lookupError))
    } catch (error) {
      contain(this, error)
    }
    return result
  }

  /** Only the first result counts. */
  stop(result: WholeResponse | BackendFailure): void {
    if (!this.#settle) return
    this.#upstream?.cancel()
    this.#balancer.release()
    this.#settle(result)
    this.#settle = this.#upstream = undefined
  }

  crash(): void {
    this.stop(INTERNAL_ERROR)
  }

  onUpstreamWritable(): void {
    const body = this.#unsent
    this.#unsent = undefined
    if (!body?.length) return
    this.#upstream?.write(body)
    this.#upstream?.end()
  }

  onInterim(): void {}

  onHead(head: ResponseHead): void {
    this.#head = head
  }

  onData(data: BodyData): boolean {
    if (this.#received.append(bytesOf(data)) !== 'appended')
      this.stop({ cause: 'malformed', stage: 'sent', detail: `its answer is over ${MAX_AUTH_RESPONSE_BYTES} bytes` })
    return true
  }

  onEnd(trailers: Fields, upload: Upload): void {
    // The response is all that we need, so `stop` cancels an upload that is continuing.
    if (upload !== 'continuing') this.#upstream = undefined
    if (this.#head) this.stop({ head: this.#head, body: this.#received.bytes, trailers })
  }

  onUploadEnd(): void {}

  /** This is never reached, since a subrequest asks for no upgrade. */
  onTunnel(): void {}

  onFailure(failure: Failure): void {
    // Asking an auth server twice changes nothing, whatever the method of the client's request.
    const upstream = this.#failover.resend(failure, true)
    this.#useOrStop(upstream, upstream ? failure : this.#failover.conclude(failure))
  }

  #useOrStop(upstream: UpstreamStream | undefined, failure: BackendFailure): void {
    this.#upstream = upstream
    this.#unsent = this.#body
    if (!upstream) this.stop(failure)
    else if (upstream.ready) this.onUpstreamWritable()
  }
}
