import type { CorsReason } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import type { Fields } from '../http/message.js'
import type { DropCause } from '../http/stream.js'
import type { HandshakeFailure } from '../http/tls/terminator.js'
import type { RouteRequest } from '../routing/request.js'
import type { Rule } from '../routing/rule.js'
import type { BackendFailure } from './backends/failure.js'
import type { Client } from './client.js'
import type { Balancers } from './backends/balancer-set.js'

/** One request, once it is over. */
export interface Outcome {
  readonly client: Client
  /** Absent for one that was not valid. */
  readonly request?: RouteRequest | undefined
  readonly rule?: Rule | undefined
  /** Absent on a rule with no policy. */
  readonly corsReason?: CorsReason | undefined
  readonly cors?: Engine | undefined
  /** The reason was only reported. */
  readonly reportOnly?: boolean | undefined
  readonly status: number
  readonly responseFields?: Fields | undefined
  /** On the clock of `performance.now()`. */
  readonly began: number
  readonly endpoint?: string | undefined
  /** Why the gateway answered in the backend's place, or cut the response short. */
  readonly error: string | undefined
  /** The protocols that the client offered to switch to, if the offer was kept from the backend. */
  readonly ignoredUpgrade?: string | undefined
}

/** How the proxy tells logs and metrics what it does, without knowing them. */
export interface Observer {
  finished(outcome: Outcome): void
  /** `title` is for a message, where that differs from the backend's label in metrics. */
  backendFailed(backend: string, failure: BackendFailure, title?: string): void
  handshakeFailed(failure: HandshakeFailure): void
  clientDropped(cause: DropCause, client: string): void
  /** A fault of our own, which cost one request. */
  crashed(error: unknown): void
}

/** What every request shares. */
export interface ProxyContext {
  readonly balancers: Balancers
  readonly observer: Observer
  readonly allowAmbiguousPaths: boolean
  /** In milliseconds. */
  readonly authTimeout: number
  readonly stallTimeout: number
}
