import type { Logger } from 'pino'
import { ApiError } from './api.js'

/** How this source tells logs and metrics what happens. */
export interface Reporter {
  readonly log: Logger
  onError(kind: string, cause: string): void
  onLeadership(leading: boolean): void
}

const CAUSES: Record<number, string> = {
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not-found',
  409: 'conflict',
  410: 'gone',
  429: 'throttled',
}

export function reportError(reporter: Reporter, kind: string, error: unknown): void {
  let cause = error instanceof SyntaxError ? 'malformed' : 'connection'
  if (error instanceof ApiError) cause = CAUSES[error.status] ?? 'status'
  reporter.onError(kind, cause)
  // These two are part of the protocol.
  const level = cause === 'gone' || cause === 'conflict' ? 'info' : 'warn'
  reporter.log[level]({ kind, cause }, error instanceof Error ? error.message : String(error))
}

/** In milliseconds. */
const INITIAL_BACKOFF = 200
const MAX_BACKOFF = 10_000

/** Doubles with each failure, with jitter so that replicas do not return together, and is never less than Retry-After. */
export function backoffDelay(failures: number, error?: unknown): number {
  const pause = Math.min(MAX_BACKOFF, INITIAL_BACKOFF * 2 ** failures) * (0.5 + Math.random() / 2)
  return Math.max(pause, error instanceof ApiError ? Math.min(error.retryAfter, 6 * MAX_BACKOFF) : 0)
}
