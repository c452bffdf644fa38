import { authenticatesConnection } from '../../http/fields.js'
import {
  bytesOf,
  type Fields,
  type OutgoingRequest,
  type BodyData,
  type ResponseHead,
  type WholeResponse,
} from '../../http/message.js'
import type { UpstreamCallbacks, UpstreamStream, Failure, Upload } from '../../http/stream.js'
import type { Balancer } from '../backends/balancer.js'
import type { Endpoint } from '../backends/endpoint.js'
import { type BackendFailure, noEndpoint, OVERLOADED } from '../backends/failure.js'
import { poolFor } from '../backends/connection-pinning.js'
import type { Client } from '../client.js'
import { MAX_AUTH_RESPONSE_BYTES, MAX_ENDPOINTS_TRIED } from '../limits.js'

/** One request of our own, with its body and its answer held whole. */
export class Subrequest implements UpstreamCallbacks {
  readonly #balancer: Balancer
  readonly #client: Client
  readonly #request: OutgoingRequest
  readonly #body: Buffer
  readonly #tried: Endpoint[] = []
  #settle: ((result: WholeResponse | BackendFailure) => void) | undefined
  #call: UpstreamStream | undefined
  #bodySent = false
  #resent = false
  #head: ResponseHead | undefined
  readonly #pieces: Buffer[] = []
  #size = 0

  constructor(balancer: Balancer, client: Client, request: OutgoingRequest, body: Buffer) {
    this.#balancer = balancer
    this.#client = client
    this.#request = request
    this.#body = body
  }

  async run(): Promise<WholeResponse | BackendFailure> {
    const balancer = this.#balancer
    if (!balancer.admit()) return OVERLOADED
    const result = new Promise<WholeResponse | BackendFailure>((resolve) => (this.#settle = resolve))
    await Promise.race([result, balancer.pending(performance.now())])
    const now = performance.now()
    const endpoint = this.#client.pinned?.endpointOf(balancer, now) ?? balancer.pick(now, undefined)
    if (!endpoint) this.stop(noEndpoint(balancer.lookupError))
    else if (this.#settle) this.#send(endpoint, false)
    return result
  }

  /** Only the first result counts. */
  stop(result: WholeResponse | BackendFailure): void {
    if (!this.#settle) return
    this.#call?.cancel()
    this.#balancer.release()
    this.#settle(result)
    this.#settle = this.#call = undefined
  }

  #send(endpoint: Endpoint, fresh: boolean): void {
    this.#tried.push(endpoint)
    this.#bodySent = !this.#request.hasBody
    const pool = poolFor(this.#client, this.#balancer, endpoint, authenticatesConnection(this.#request.fields))
    this.#call = pool.send(this.#request, this, fresh)
    if (this.#call.ready) this.onUpstreamWritable()
  }

  onUpstreamWritable(): void {
    if (this.#bodySent) return
    this.#bodySent = true
    this.#call?.write(this.#body)
    this.#call?.end()
  }

  onInterim(): void {}

  onHead(head: ResponseHead): void {
    this.#head = head
  }

  onData(data: BodyData): boolean {
    this.#size += data.length
    if (this.#size <= MAX_AUTH_RESPONSE_BYTES) this.#pieces.push(Buffer.from(bytesOf(data)))
    else this.stop({ cause: 'malformed', stage: 'sent', detail: `its answer is over ${MAX_AUTH_RESPONSE_BYTES} bytes` })
    return true
  }

  onEnd(trailers: Fields, upload: Upload): void {
    // The answer is all that we need, so an upload that is continuing is cancelled.
    if (upload !== 'continuing') this.#call = undefined
    if (this.#head) this.stop({ head: this.#head, body: Buffer.concat(this.#pieces), trailers })
  }

  onUploadEnd(): void {}

  /** It is offered no switch. */
  onTunnel(): void {}

  onFailure(failure: Failure): void {
    this.#call = undefined
    const endpoint = this.#tried.at(-1)
    if (!endpoint || failure.stage === 'sent' || this.#tried.length >= MAX_ENDPOINTS_TRIED) return this.stop(failure)
    if (failure.stage !== 'unsent') {
      // Asking twice changes nothing, whatever the method of the request that is asked about.
      if (this.#resent && failure.stage === 'stale') return this.stop(failure)
      this.#resent ||= failure.stage === 'stale'
      return this.#send(endpoint, true)
    }
    this.#balancer.avoid(endpoint)
    const other = this.#balancer.pick(performance.now(), this.#tried)
    if (other) this.#send(other, false)
    else this.stop(failure)
  }
}
