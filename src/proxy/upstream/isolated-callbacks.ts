import { contain, type FaultDomain, runIsolated } from '../../http/io/fault-isolation.js'
import type { BodyData, Fields, ResponseHead } from '../../http/message.js'
import type { Failure, Tunnel, Upload, UpstreamCallbacks } from '../../http/stream.js'

/**
 * Keeps an exception in one request's callbacks away from the upstream connection that called them. With HTTP/2, that
 * connection carries other clients' requests too.
 */
export class IsolatedCallbacks implements UpstreamCallbacks {
  readonly #request: UpstreamCallbacks & FaultDomain

  constructor(request: UpstreamCallbacks & FaultDomain) {
    this.#request = request
  }

  onUpstreamWritable(): void {
    runIsolated(this.#request, () => this.#request.onUpstreamWritable())
  }

  onInterim(status: number, fields: Fields): void {
    runIsolated(this.#request, () => this.#request.onInterim(status, fields))
  }

  onHead(head: ResponseHead): void {
    runIsolated(this.#request, () => this.#request.onHead(head))
  }

  onData(data: BodyData): boolean {
    try {
      return this.#request.onData(data)
    } catch (error) {
      contain(this.#request, error)
      return true
    }
  }

  onEnd(trailers: Fields, upload: Upload): void {
    runIsolated(this.#request, () => this.#request.onEnd(trailers, upload))
  }

  onUploadEnd(upload: Exclude<Upload, 'continuing'>): void {
    runIsolated(this.#request, () => this.#request.onUploadEnd(upload))
  }

  onTunnel(fields: Fields, tunnel: Tunnel): void {
    try {
      this.#request.onTunnel(fields, tunnel)
    } catch (error) {
      // The socket has been handed over, so cancelling the request would not close it.
      tunnel.socket.destroy()
      contain(this.#request, error)
    }
  }

  onFailure(failure: Failure): void {
    runIsolated(this.#request, () => this.#request.onFailure(failure))
  }
}
