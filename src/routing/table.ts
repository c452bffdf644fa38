// The routing table, which the compile step builds and the proxy reads. It is immutable.
import type { ClientValidation, KeyPair } from '../http/tls/certificates.js'
import type { Address } from './address.js'
import type { HostMap } from './host-map.js'
import type { Paths } from './path-index.js'
import { type Auth, backendsOf, type DefaultPolicy, type ReachableBackend, type Rule } from './rule.js'

export interface Listener {
  readonly name: string
  readonly hostname: string | undefined
  /** A message that says what the listener lacks. It is set only by an offline compile, whose table is never served. */
  readonly pending?: string | undefined
  readonly certificates: readonly KeyPair[]
  readonly clientValidation: ClientValidation | undefined
  /** The listener's ExternalAuth filters, which run before a route is chosen. */
  readonly auths: readonly Auth[]
  /** The CORS policy for a rule that has none, and for a request that matches no rule. */
  readonly defaultPolicy: DefaultPolicy | undefined
  readonly routes: HostMap<Paths>
}

/** One socket to listen on, with the listeners that share it. */
export interface Binding extends Address {
  /** The port as the Gateway declares it, before `--port-map`. Absent where there is no Gateway. */
  readonly declaredPort: number | undefined
  readonly scheme: 'http' | 'https'
  readonly listeners: HostMap<Listener>
  /** The Gateway's CORS policy, for a host that matches no listener. */
  readonly defaultPolicy: DefaultPolicy | undefined
  /** The client certificate that the Gateway presents to a TLS backend. */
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
