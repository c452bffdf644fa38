import type { Metric } from '../admin/metric.js'
import type { Applied } from '../proxy/proxy.js'
import type { Resource } from '../resources/kinds.js'
import type { CompileOptions } from '../compile/options.js'
import type { DataPlaneOptions } from './data-plane.js'

/** The calls that the primary makes to a worker, each with its argument and its result. */
export interface Calls {
  start: [DataPlaneOptions, null]
  /** Each resource is sent only once, with an id. `order` lists the ids of the whole configuration. */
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

/** The id of a worker's first message, which says that it is ready for calls. */
export const HELLO = 0
