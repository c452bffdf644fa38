import { lookup } from 'node:dns/promises'
import type { KeyPair } from '../../http/tls/certificates.js'
import type { ReachableBackend } from '../../routing/rule.js'
import { backendsIn, type RoutingTable } from '../../routing/table.js'
import { Balancer, type Lookup } from './balancer.js'

const systemLookup: Lookup = async (host) => (await lookup(host, { all: true })).map(({ address }) => address)

/** Addresses and affinity are left out, so that connections outlive a change of either. */
const keyOf = ({ name, http2, tls }: ReachableBackend, own: KeyPair | undefined): string =>
  JSON.stringify([name, http2, tls, tls && own])

/** The balancer of each backend that has had a request, kept for as long as a table uses that backend. */
export class Balancers {
  readonly #lookup: Lookup
  readonly #maxRequests: number | undefined
  #byKey = new Map<string, Balancer>()
  #byBackend = new Map<KeyPair | undefined, Map<ReachableBackend, Balancer>>()
  #table: RoutingTable | undefined
  /** The table's backends, indexed when they are first needed. */
  #byName: Map<string, ReachableBackend[]> | undefined

  constructor(maxRequests: number | undefined, lookup: Lookup = systemLookup) {
    this.#maxRequests = maxRequests
    this.#lookup = lookup
  }

  /** `own` is the Gateway's client certificate. Connections that have shown one are not shared with another Gateway. */
  of(backend: ReachableBackend, own: KeyPair | undefined): Balancer {
    const known = this.#byBackend.get(own) ?? new Map<ReachableBackend, Balancer>()
    let balancer = known.get(backend)
    if (balancer) return balancer
    const key = keyOf(backend, own)
    balancer = this.#byKey.get(key) ?? new Balancer(this.#current(backend, own), this.#lookup, this.#maxRequests, own)
    this.#byKey.set(key, balancer)
    this.#byBackend.set(own, known.set(backend, balancer))
    return balancer
  }

  /** Brings the endpoints up to date, and closes the pools that this table does not use. */
  retain(table: RoutingTable): void {
    this.#table = table
    this.#byName = undefined
    if (this.#byKey.size === 0) return
    const names = new Set(Array.from(this.#byKey.values(), ({ name }) => name))
    const backends = new Set<ReachableBackend>()
    for (const backend of backendsIn(table)) if (names.has(backend.name)) backends.add(backend)
    const old = this.#byKey
    this.#byKey = new Map()
    this.#byBackend = new Map()
    for (const own of new Set(table.bindings.map(({ clientCertificate }) => clientCertificate))) {
      for (const backend of backends) {
        const key = keyOf(backend, own)
        const balancer = old.get(key)
        balancer?.update(backend)
        if (balancer) this.#byKey.set(key, balancer)
      }
    }
    for (const [key, balancer] of old) if (!this.#byKey.has(key)) balancer.close()
  }

  /** A request that waited for an auth server may come from an older table, whose endpoints are out of date. */
  #current(backend: ReachableBackend, own: KeyPair | undefined): ReachableBackend {
    if (!this.#byName) {
      this.#byName = new Map()
      for (const one of new Set(this.#table && backendsIn(this.#table))) {
        if (!this.#byName.get(one.name)?.push(one)) this.#byName.set(one.name, [one])
      }
    }
    const key = keyOf(backend, own)
    return this.#byName.get(backend.name)?.find((one) => keyOf(one, own) === key) ?? backend
  }
}
