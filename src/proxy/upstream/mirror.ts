import { type FaultDomain, isolated } from '../../http/io/fault-isolation.js'
import { authenticatesConnection } from '../../http/fields.js'
import { socketsAreScarce } from '../../runtime/descriptors.js'
import { copyIfBorrowed } from '../../http/io/shared-buffer.js'
import type { Fields, OutgoingRequest, BodyData } from '../../http/message.js'
import { StateMachine, type Transitions } from '../../http/state-machine.js'
import {
  type Failure,
  INTERNAL_ERROR,
  type Upload,
  type UpstreamCallbacks,
  type UpstreamStream,
} from '../../http/stream.js'
import type { Balancer } from '../backends/balancer.js'
import type { Endpoint } from '../backends/endpoint.js'
import type { BackendFailure } from '../backends/failure.js'
import { MAX_MIRROR_BUFFER, MAX_MIRRORS_IN_FLIGHT, MIRROR_TIMEOUT } from '../limits.js'
import type { Observer } from '../context.js'
import { IsolatedCallbacks } from './isolated-callbacks.js'

const TRANSITIONS: Transitions<'connecting' | 'sending' | 'done', 'connect' | 'finish'> = {
  connecting: { connect: 'sending', finish: 'done' },
  sending: { finish: 'done' },
  done: {},
}

const inFlight = new WeakMap<Balancer, number>()

/** Sends a copy of a request to one endpoint and discards the answer. Nothing waits for it. */
export class Mirror implements UpstreamCallbacks, FaultDomain {
  readonly #state = new StateMachine(TRANSITIONS, 'connecting')
  readonly #balancer: Balancer
  readonly #request: OutgoingRequest
  readonly #observer: Observer
  readonly #clientAddress: string
  #endpoint: Endpoint | undefined
  #attempt: UpstreamStream | undefined
  #timer: NodeJS.Timeout | undefined
  /** The body data that arrived before there was a connection. Null marks the body's end. */
  readonly #early: (BodyData | null)[] = []
  /** Bytes written since the mirror was last writable. */
  #behind = 0

  constructor(balancer: Balancer, request: OutgoingRequest, observer: Observer, clientAddress: string) {
    this.#balancer = balancer
    this.#request = request
    this.#observer = observer
    this.#clientAddress = clientAddress
    if (this.#count(1) > MAX_MIRRORS_IN_FLIGHT || socketsAreScarce()) {
      this.#giveUp('the mirror is too far behind')
      return
    }
    const late = isolated(this, () => this.#giveUp('the mirror did not answer'))
    this.#timer = setTimeout(late, MIRROR_TIMEOUT).unref()
    void Promise.resolve(balancer.pending(performance.now())).then(isolated(this, () => this.#send()))
  }

  write(data: BodyData): void {
    if (this.#state.is('done')) return
    if (this.#state.is('connecting')) this.#early.push(copyIfBorrowed(data))
    else if (this.#attempt?.write(data)) return
    this.#behind += data.length
    if (this.#behind > MAX_MIRROR_BUFFER) this.abandon()
  }

  end(): void {
    if (this.#state.is('connecting')) this.#early.push(null)
    else this.#attempt?.end()
  }

  abandon(): void {
    this.#giveUp('the mirror did not get the whole body')
  }

  crash(): void {
    this.#attempt?.cancel()
    this.#finish(INTERNAL_ERROR)
  }

  onUpstreamWritable(): void {
    this.#state.fire('connect')
    this.#behind = 0
    for (const data of this.#early.splice(0)) {
      if (data === null) this.end()
      else this.write(data)
    }
  }

  onInterim(): void {}

  onHead(): void {}

  onData(): boolean {
    return true
  }

  onEnd(_trailers: Fields, upload: Upload): void {
    if (upload !== 'continuing') this.#finish(undefined)
  }

  onUploadEnd(): void {
    this.#finish(undefined)
  }

  /** This is never reached, since upgrades are not mirrored. */
  onTunnel(): void {}

  onFailure(failure: Failure): void {
    if (this.#endpoint && failure.stage === 'unsent') this.#balancer.avoid(this.#endpoint)
    this.#finish(failure)
  }

  #send(): void {
    if (this.#state.is('done')) return
    const endpoint = (this.#endpoint = this.#balancer.pick(performance.now(), undefined, this.#clientAddress))
    if (!endpoint) return this.#finish({ cause: 'no-endpoint', stage: 'unsent', detail: 'the mirror has no endpoint' })
    const pool = authenticatesConnection(this.#request.fields) ? endpoint.privatePool() : endpoint.pool
    this.#attempt = pool.send(this.#request, new IsolatedCallbacks(this), false)
    if (pool !== endpoint.pool) pool.close()
    if (this.#attempt.ready) this.onUpstreamWritable()
  }

  #giveUp(detail: string): void {
    this.#attempt?.cancel()
    this.#finish({ cause: 'timeout', stage: 'sent', detail })
  }

  #finish(failure: BackendFailure | undefined): void {
    if (!this.#state.fire('finish')) return
    this.#attempt = undefined
    this.#early.length = 0
    this.#count(-1)
    clearTimeout(this.#timer)
    if (failure) this.#observer.backendFailed(this.#balancer.name, failure)
  }

  #count(change: number): number {
    const count = (inFlight.get(this.#balancer) ?? 0) + change
    inFlight.set(this.#balancer, count)
    return count
  }
}
