import type { Failure } from '../../http/stream.js'

/** A closed set, since it labels a metric. */
export type FailureCause = Failure['cause'] | 'no-endpoint' | 'overloaded' | 'dns' | 'cut-short' | 'status-5xx'

/** Why an attempt at a backend failed. */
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
