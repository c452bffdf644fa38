// What the compile step yields, and the proxy reads. Nothing here changes once it is built.
import type { ClientValidation, KeyPair } from '../http/tls/certificates.js'
import type { Address } from './address.js'
import type { HostMap } from './host-map.js'
import type { PathIndex } from './path-index.js'
import { type Auth, backendsOf, type ReachableBackend, type Rule } from './rule.js'

export interface Listener {
  readonly name: string
  readonly certificates: readonly KeyPair[]
  readonly clientValidation: ClientValidation | undefined
  /** They are asked before a route is chosen. */
  readonly auths: readonly Auth[]
  readonly routes: HostMap<PathIndex>
}

/** One socket to listen on, with the listeners that share it. */
export interface Binding extends Address {
  /** The port as the Gateway declares it, before `--port-map`. Absent where there is no Gateway. */
  readonly declaredPort: number | undefined
  readonly scheme: 'http' | 'https'
  readonly listeners: HostMap<Listener>
  /** What its Gateway shows to a TLS backend. */
  readonly clientCertificate: KeyPair | undefined
}

export interface RoutingTable {
  readonly bindings: readonly Binding[]
  readonly rules: readonly Rule[]
}

export function* backendsIn({ bindings, rules }: RoutingTable): Generator<ReachableBackend> {
  for (const rule of rules) yield* backendsOf(rule)
  for (const { auths } of bindings.flatMap(({ listeners }) => listeners.values()))
    yield* auths.map(({ backend }) => backend)
}
