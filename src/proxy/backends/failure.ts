import type { Failure } from '../../http/stream.js'

/** A closed set, since it labels a metric. */
export type FailureCause =
  Failure['cause'] | 'no-endpoint' | 'overloaded' | 'dns' | 'timeout' | 'cut-short' | 'status-5xx'

/** Why an attempt at a backend failed. */
export interface BackendFailure extends Omit<Failure, 'cause'> {
  readonly cause: FailureCause
}
