// What the proxy is given by the server around it, and what it reports back.
import type { CorsReason } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import type { Fields, RequestHead } from '../http/message.js'
import type { DropCause } from '../http/stream.js'
import type { HandshakeFailure } from '../http/tls/terminator.js'
import type { RouteRequest } from '../routing/request.js'
import type { Rule } from '../routing/rule.js'
import type { AuthBodyBudget } from './auth/body-budget.js'
import type { BackendFailure } from './backends/failure.js'
import type { Client } from './client.js'
import type { Balancers } from './backends/balancer-set.js'

/** What is logged and counted about a request once it is over. */
export interface Outcome {
  readonly client: Client
  /** Absent if the request was not valid. */
  readonly request?: RouteRequest | undefined
  readonly rule?: Rule | undefined
  /** The path of the rule's match, as the route writes it. */
  readonly pathPattern?: string | undefined
  /** Absent unless tracing is on. */
  readonly traceId?: string | undefined
  /** Absent on a rule with no policy. */
  readonly corsReason?: CorsReason | undefined
  readonly cors?: Engine | undefined
  /** The policy is report-only, so the reason had no effect. */
  readonly reportOnly?: boolean | undefined
  readonly status: number
  readonly responseFields?: Fields | undefined
  /** On the clock of `performance.now()`. */
  readonly began: number
  readonly endpoint?: string | undefined
  /** Why the gateway answered in the backend's place, or cut the response short. */
  readonly error: string | undefined
  /** The client's Upgrade header, if it was not passed on to the backend. */
  readonly ignoredUpgrade?: string | undefined
}

/** The span of one request, when tracing is on. */
export interface RequestSpan {
  readonly traceId: string
  /** Returns the fields with this span as their `traceparent`, in place of the client's. */
  inject(fields: Fields): string[]
  end(outcome: Outcome): void
}

/** How the proxy tells logs and metrics what it does, without knowing them. */
export interface Observer {
  startSpan?(head: RequestHead): RequestSpan | undefined
  /** Called once for each request. For a tunnel, that is at the 101, and not when the tunnel closes. */
  finished(outcome: Outcome): void
  /** `title` is for a message, where that differs from the backend's label in metrics. */
  backendFailed(backend: string, failure: BackendFailure, title?: string): void
  handshakeFailed(failure: HandshakeFailure): void
  clientDropped(cause: DropCause, client: string, detail?: string): void
  /** An exception has ended one connection or request. */
  crashed(error: unknown): void
}

/** What every request shares. */
export interface ProxyContext {
  readonly balancers: Balancers
  readonly authBodies: AuthBodyBudget
  readonly observer: Observer
  readonly allowAmbiguousPaths: boolean
  /** In bytes. Undefined if there is no limit. */
  readonly maxBodySize: number | undefined
  /** In milliseconds. */
  readonly authTimeout: number
  readonly stallTimeout: number
}
