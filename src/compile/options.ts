import type { Mount } from '../routing/rule.js'

/** `--backend NAME[:PORT]=URL`, where NAME may be `NAMESPACE/NAME`. */
export interface BackendOverride {
  readonly namespace: string | undefined
  readonly name: string
  readonly port: number | undefined
  /** An origin, whose scheme may be `h2c`. */
  readonly url: string
  /** Only `--upstream` has this. */
  readonly mount?: Mount | undefined
}

/** What the compile step needs to know besides the resources. Plain data, so that it can be sent to a worker. */
export interface CompileOptions {
  /** A cluster holds every Service, and Gateways of other controllers. Files hold what their author chose. */
  readonly source: 'files' | 'cluster'
  /** The address of a Gateway that has none of its own. */
  readonly host: string
  /** The port of the one listener that stands in where the files have no Gateway. */
  readonly port: number
  readonly backends?: readonly BackendOverride[] | undefined
  /** Inside a pod, a Service is looked up as `NAME.NAMESPACE.svc`. */
  readonly inPod?: boolean | undefined
  /** Serve this Gateway alone, as `namespace/name`. */
  readonly gateway?: string | undefined
  /** From a listener's port to the one that is bound. */
  readonly portMap?: Readonly<Record<number, number>> | undefined
  /** An IPv4 CIDR from which each Gateway gets an address of its own. */
  readonly addressPool?: string | undefined
  /** The Service, as `namespace/name`, whose address stands in the status of the Gateway. */
  readonly publishService?: string | undefined
  /** Nothing will be bound. Each Gateway is taken to have an address of its own, and a Secret to come later. */
  readonly offline?: boolean | undefined
  /** Why an `address:port` could not be bound, for the status to show. */
  readonly unbound?: Readonly<Record<string, string>> | undefined
}

/** For a command that binds nothing. */
export const OFFLINE: CompileOptions = { source: 'files', host: '127.0.0.1', port: 8080, offline: true }
