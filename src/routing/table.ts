// What the compile step yields, and the proxy reads. Nothing here changes once it is built.
import type { KeyPair } from '../http/tls/certificates.js'
import type { Address } from './address.js'
import type { HostMap } from './host-map.js'
import type { PathIndex } from './path-index.js'
import type { Rule } from './rule.js'

export interface Listener {
  readonly name: string
  readonly certificates: readonly KeyPair[]
  readonly routes: HostMap<PathIndex>
}

/** One socket to listen on, with the listeners that share it. */
export interface Binding extends Address {
  /** The port as the Gateway declares it, before `--port-map`. Absent where there is no Gateway. */
  readonly declaredPort: number | undefined
  readonly scheme: 'http' | 'https'
  readonly listeners: HostMap<Listener>
}

export interface RoutingTable {
  readonly bindings: readonly Binding[]
  readonly rules: readonly Rule[]
}
