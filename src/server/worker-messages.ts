import type { Metric } from '../admin/metric.js'
import type { Applied } from '../proxy/proxy.js'
import type { Resource } from '../resources/kinds.js'
import type { CompileOptions } from '../compile/options.js'
import type { DataPlaneOptions } from './data-plane.js'

/** Each question that the primary asks a worker, and its answer. */
export interface Calls {
  start: [DataPlaneOptions, null]
  /** A resource is sent once. `order` names the whole set by the numbers under which its members were sent. */
  apply: [{ added: [number, Resource][]; order: number[]; options: CompileOptions | undefined }, Applied]
  metrics: [null, Metric[]]
  drain: [number, null]
  close: [null, boolean]
}

export type WorkerCall = { [K in keyof Calls]: { id: number; call: K; argument: Calls[K][0] } }[keyof Calls]

export interface WorkerResult {
  readonly id: number
  readonly result: unknown
}

/** A worker's first message: it is now listening for questions. */
export const HELLO = 0
