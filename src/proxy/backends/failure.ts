import type { Failure } from '../../http/stream.js'

/** Why an attempt failed. It labels a metric, so it must stay a fixed set. */
export type FailureCause = Failure['cause'] | 'no-endpoint' | 'overloaded' | 'dns' | 'cut-short' | 'status-5xx'

/** A failure of the protocol, or of the proxy's own limits and timeouts. */
export interface BackendFailure extends Omit<Failure, 'cause'> {
  readonly cause: FailureCause
}

export const OVERLOADED: BackendFailure = {
  cause: 'overloaded',
  stage: 'unsent',
  detail: 'too many requests in flight',
}

export function noEndpoint(lookupError: string | undefined): BackendFailure {
  return { cause: lookupError ? 'dns' : 'no-endpoint', stage: 'unsent', detail: lookupError ?? 'no ready endpoint' }
}
