// The types of Gateway API statuses and of warnings.
import type { FieldPath } from '../resources/diagnostic.js'
import type { ParentRef } from '../resources/httproute.js'
import type { Resource } from '../resources/kinds.js'

export const CONTROLLER_NAME = 'corsway.dev/gateway-controller'

/** A Gateway has this condition while a ListenerSet's closed listener hides a hostname from a wider listener. */
export const HOSTNAMES_CLOSED = 'corsway.dev/HostnamesClosed'

export interface StatusCondition {
  readonly type: string
  readonly status: 'True' | 'False'
  readonly reason: string
  readonly message: string
}

/** Why something does not work. `reason` is Gateway API's reason for the condition, such as `RefNotPermitted`. */
export interface Fault {
  readonly reason: string
  readonly message: string
}

export interface Warning {
  readonly resource: Resource
  readonly path: FieldPath
  /** The reason that a status condition would give. */
  readonly reason?: string
  readonly message: string
}

export interface ListenerStatus {
  readonly name: string
  readonly supportedKinds: readonly { readonly group: string; readonly kind: string }[]
  readonly attachedRoutes: number
  readonly conditions: readonly StatusCondition[]
}

export interface PublishedAddress {
  readonly type: 'IPAddress' | 'Hostname'
  readonly value: string
}

export interface ParentStatus {
  readonly ref: ParentRef
  readonly conditions: readonly StatusCondition[]
}

export type Status =
  | { readonly kind: 'GatewayClass'; readonly conditions: readonly StatusCondition[] }
  | {
      readonly kind: 'Gateway'
      readonly conditions: readonly StatusCondition[]
      readonly addresses: readonly PublishedAddress[]
      readonly listeners: readonly ListenerStatus[]
      readonly attachedListenerSets: number
    }
  | {
      readonly kind: 'ListenerSet'
      readonly conditions: readonly StatusCondition[]
      readonly listeners: readonly ListenerStatus[]
    }
  /** A policy's ancestors have the form of a route's parents. */
  | { readonly kind: 'HTTPRoute' | 'BackendTLSPolicy' | 'CORSPolicy'; readonly parents: readonly ParentStatus[] }

const TRUE_CONDITIONS = {
  Accepted: { type: 'Accepted', status: 'True', reason: 'Accepted', message: 'Accepted by Corsway' },
  Programmed: { type: 'Programmed', status: 'True', reason: 'Programmed', message: 'Serving' },
  ResolvedRefs: { type: 'ResolvedRefs', status: 'True', reason: 'ResolvedRefs', message: 'All references resolve' },
} as const

/** Builds a condition whose status is False if there is a fault, and True otherwise. */
export function condition(type: keyof typeof TRUE_CONDITIONS, fault?: Fault): StatusCondition {
  return fault ? { type, status: 'False', reason: fault.reason, message: fault.message } : TRUE_CONDITIONS[type]
}

export function isFault<T extends object>(value: T | Fault): value is Fault {
  return 'reason' in value
}
