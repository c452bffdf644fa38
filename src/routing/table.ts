// What the compile step yields, and the proxy reads. Nothing here changes once it is built.
import type { ClientValidation, KeyPair } from '../http/tls/certificates.js'
import type { Address } from './address.js'
import type { HostMap } from './host-map.js'
import type { Paths } from './path-index.js'
import { type Auth, backendsOf, type DefaultPolicy, type ReachableBackend, type Rule } from './rule.js'

export interface Listener {
  readonly name: string
  readonly hostname: string | undefined
  /** What it still needs before it can serve. Only a table that is not served has such a listener open. */
  readonly pending?: string | undefined
  readonly certificates: readonly KeyPair[]
  readonly clientValidation: ClientValidation | undefined
  /** They are asked before a route is chosen. */
  readonly auths: readonly Auth[]
  /** For a rule that has no policy, and for a request that has no rule. */
  readonly defaultPolicy: DefaultPolicy | undefined
  readonly routes: HostMap<Paths>
}

/** One socket to listen on, with the listeners that share it. */
export interface Binding extends Address {
  /** The port as the Gateway declares it, before `--port-map`. Absent where there is no Gateway. */
  readonly declaredPort: number | undefined
  readonly scheme: 'http' | 'https'
  readonly listeners: HostMap<Listener>
  /** Its Gateway's, for a host that has no listener. */
  readonly defaultPolicy: DefaultPolicy | undefined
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
