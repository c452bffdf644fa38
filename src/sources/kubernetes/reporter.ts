// How the Kubernetes source reports a failed API call, and how long it waits before a retry.
import type { Logger } from 'pino'
import { ApiError } from './api.js'

/** The source's hooks for logs and metrics. */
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
  // 410 Gone and 409 Conflict are normal in watches and optimistic writes, so they are no warning.
  const level = cause === 'gone' || cause === 'conflict' ? 'info' : 'warn'
  reporter.log[level]({ kind, cause }, error instanceof Error ? error.message : String(error))
}

/** In milliseconds. */
const INITIAL_BACKOFF = 200
const MAX_BACKOFF = 10_000

/**
 * Exponential backoff in milliseconds, with jitter so that replicas do not retry together. It is at least the
 * response's Retry-After, up to 60 s.
 */
export function backoffDelay(failures: number, error?: unknown): number {
  const pause = Math.min(MAX_BACKOFF, INITIAL_BACKOFF * 2 ** failures) * (0.5 + Math.random() / 2)
  return Math.max(pause, error instanceof ApiError ? Math.min(error.retryAfter, 6 * MAX_BACKOFF) : 0)
}
