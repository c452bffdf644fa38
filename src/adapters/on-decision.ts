import type { CorsDecision } from '../cors/decision.js'

export interface AdapterOptions<Request> {
  /** Hears of each decision before it is acted on, as for a log. If it fails, that is logged and the request goes on. */
  readonly onDecision?: ((decision: CorsDecision, request: Request) => unknown) | undefined
}

export type Reporter<Request> = (decision: CorsDecision, request: Request) => void

/** Throws at once for options that would be ignored. */
export function createReporter<Request>(options: AdapterOptions<Request> = {}): Reporter<Request> | undefined {
  const { onDecision, ...strays } = options
  const [stray] = Object.keys(strays)
  if (stray !== undefined) throw new TypeError(`corsway: the only option is onDecision; move ${stray} into the policy`)
  if (onDecision === undefined) return undefined
  if (typeof onDecision !== 'function') throw new TypeError('corsway: onDecision must be a function')
  return (decision, request) => {
    try {
      const result = onDecision(decision, request)
      if (result instanceof Promise) result.catch(console.error)
    } catch (error) {
      console.error(error)
    }
  }
}
