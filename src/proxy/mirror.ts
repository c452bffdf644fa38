import type { Balancer } from './backends/balancer.js'
import type { BackendRequest, Call, Failure } from './backends/transport.js'
import { MAX_MIRRORS_IN_FLIGHT, MIRROR_TIMEOUT } from './limits.js'
import type { Observer } from './observer.js'

const inFlight = new WeakMap<Balancer, number>()

/** Sends a copy of a request to one endpoint and discards the answer. Nothing waits for it. */
export function sendMirror(balancer: Balancer, request: BackendRequest, observer: Observer): void {
  const count = (change: number): void => void inFlight.set(balancer, (inFlight.get(balancer) ?? 0) + change)
  if ((inFlight.get(balancer) ?? 0) >= MAX_MIRRORS_IN_FLIGHT) {
    request.body?.destroy()
    return observer.backendFailed(balancer.name, {
      cause: 'timeout',
      stage: 'unsent',
      detail: 'the mirror is too far behind',
    })
  }
  count(1)
  let call: Call | undefined
  let over = false
  const end = (failure?: Failure): void => {
    if (over) return
    over = true
    count(-1)
    clearTimeout(timer)
    request.body?.destroy()
    if (failure) observer.backendFailed(balancer.name, failure)
  }
  const giveUp = (detail: string): void => {
    if (!over) call?.cancel()
    end({ cause: 'timeout', stage: 'sent', detail })
  }
  const timer = setTimeout(giveUp, MIRROR_TIMEOUT, 'the mirror did not answer').unref()
  request.body?.on('error', () => undefined)
  request.body?.on('close', () => request.body?.readableEnded || giveUp('the mirror did not get the whole body'))

  void Promise.resolve(balancer.pending(performance.now())).then(() => {
    if (over) return
    const endpoint = balancer.pick(performance.now(), undefined)
    if (!endpoint) return end({ cause: 'no-endpoint', stage: 'unsent', detail: 'the mirror has no endpoint' })
    const onFailure = (failure: Failure): void => {
      if (failure.stage === 'unsent') balancer.avoid(endpoint)
      end(failure)
    }
    const ignore = (): boolean => true
    call = endpoint.send(
      request,
      { onHead: ignore, onChunk: ignore, onTunnel: ignore, onEnd: () => end(), onFailure },
      false,
    )
  })
}
