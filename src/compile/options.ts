import type { BackendTls } from '../http/tls/backend-options.js'
import type { Mount } from '../routing/rule.js'

/** `--backend NAME[:PORT]=URL`, where NAME may be `NAMESPACE/NAME`. */
export interface BackendOverride {
  readonly namespace: string | undefined
  readonly name: string
  readonly port: number | undefined
  /** An origin, whose scheme may be `h2c`. */
  readonly url: string
  /** Set only for the backend that `--upstream` creates. */
  readonly mount?: Mount | undefined
  /** How the certificate of an `https` URL is verified. The default is by the system's authorities. */
  readonly trust?: Pick<BackendTls, 'ca' | 'insecure'> | undefined
}

/** What the compile step needs to know besides the resources. Plain data, so that it can be sent to a worker. */
export interface CompileOptions {
  /** A cluster has every Service, and other controllers' Gateways too. Files have only what their author included. */
  readonly source: 'files' | 'cluster'
  /** The address of a Gateway that has none of its own. */
  readonly host: string
  /** The port of the implicit listener, which is used if the files have no Gateway. */
  readonly port: number
  readonly backends?: readonly BackendOverride[] | undefined
  /** Inside a pod, a Service is looked up as `NAME.NAMESPACE.svc`. */
  readonly inPod?: boolean | undefined
  /** Serve this Gateway alone, as `namespace/name`. */
  readonly gateway?: string | undefined
  /** Maps a listener's declared port to the port that is bound. */
  readonly portMap?: Readonly<Record<number, number>> | undefined
  /** An IPv4 CIDR from which each Gateway gets an address of its own. */
  readonly addressPool?: string | undefined
  /** The Service, as `namespace/name`, whose address is published in the Gateway's status. */
  readonly publishService?: string | undefined
  /**
   * Nothing will be bound. Each Gateway is assumed to have its own address, and a missing Secret to be created later.
   */
  readonly offline?: boolean | undefined
  /** The error for each `address:port` that could not be bound, to be shown in the status. */
  readonly unbound?: Readonly<Record<string, string>> | undefined
}

/** For a command that binds nothing. */
export const OFFLINE: CompileOptions = { source: 'files', host: '127.0.0.1', port: 8080, offline: true }
