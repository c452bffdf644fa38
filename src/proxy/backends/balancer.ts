import { isIP } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { freeSockets } from '../../runtime/descriptors.js'
import { memory } from '../../runtime/memory.js'
import { tlsOptions } from '../../http/tls/backend-options.js'
import type { KeyPair } from '../../http/tls/certificates.js'
import { type Address, formatAddress } from '../../routing/address.js'
import type { ReachableBackend } from '../../routing/rule.js'
import { pickByAffinity } from './affinity.js'
import { Endpoint } from './endpoint.js'

/** The IP addresses of a name. */
export type Lookup = (host: string) => Promise<readonly string[]>

/** An endpoint that could not be reached is passed over for this many milliseconds, if there is another. */
const AVOID_TIME = 5000

/**
 * With session affinity, an endpoint is avoided only after it drops this many requests in a row. Avoiding it ends the
 * sessions of all its clients, which is too high a price for one lost request.
 */
const MAX_DROPS_WITH_AFFINITY = 3

/** The system's resolver tells no TTL, so an answer is trusted for this many milliseconds. */
const DNS_TTL = 5000

/** After a failure, a name is looked up again this soon: its address may have moved. */
const DNS_RETRY = 250

/** A request needs 2 sockets, so with this factor one backend alone can use 80% of them. */
const REQUESTS_FOR_EACH_FREE_SOCKET = 2

/** A quiet request takes about 20 KiB, so with this factor one backend alone can use over 80% of the spare memory. */
const SPARE_BYTES_FOR_EACH_REQUEST = 4096

/** The requests that a backend may have even with no spare memory. A process does not give all of its memory back. */
const MIN_REQUESTS = 16

/** A stalled upload of this size or more fills the first buffers of both its sockets, and so takes at least as much. */
const LARGE_UPLOAD = 256 * 1024

/** The large uploads that a backend may have even with no spare memory. */
const MIN_LARGE_UPLOADS = 32

/** It falls as backends hang, so even several that hang together leave descriptors and memory for the others. */
function defaultMaxRequests(): number {
  const byMemory = MIN_REQUESTS + memory.spare / SPARE_BYTES_FOR_EACH_REQUEST
  return Math.min(REQUESTS_FOR_EACH_FREE_SOCKET * freeSockets(), byMemory)
}

/**
 * RFC 6761. Both loopback addresses are tried: a hosts file may list only one, and the server may listen on the other.
 */
const isLocalhost = (host: string): boolean => /(^|\.)localhost\.?$/i.test(host)

/** Balances one backend's requests over its endpoints, round robin or by affinity, and limits how many are in flight. */
export class Balancer {
  readonly name: string
  /** The backend's name in messages. `name` is its label in metrics. */
  readonly title: string
  /** Whether it is the backend of `--upstream`, so that a message may suggest that option's companions. */
  readonly isUpstream: boolean
  readonly #http2: boolean
  readonly #tls: ConnectionOptions | undefined
  readonly #lookup: Lookup
  #addresses: readonly Address[] = []
  #endpoints: readonly Endpoint[] = []
  #turn = 0
  #affinity = false
  #hasNames = false
  /** For `localhost`, both addresses lead to one server, so the one that works is kept. */
  #isLocalhost = false
  #resolvedAt = -Infinity
  #resolving: Promise<void> | undefined
  readonly #maxRequests: number | undefined
  #closed = false
  #requests = 0
  #largeUploads = 0
  /** Why the last DNS lookup found no address. */
  lookupError: string | undefined

  constructor(backend: ReachableBackend, lookup: Lookup, maxRequests: number | undefined, own?: KeyPair) {
    this.#maxRequests = maxRequests
    this.name = backend.name
    this.title = backend.mount?.origin ?? backend.name
    this.isUpstream = backend.mount !== undefined
    this.#http2 = backend.http2
    this.#tls = backend.tls && tlsOptions(backend.tls, own)
    this.#lookup = lookup
    this.update(backend)
  }

  /** Whether the backend can refuse a request unprocessed (REFUSED_STREAM), after which any request may be resent. */
  get mayRefuse(): boolean {
    return this.#http2
  }

  /** Whether a client's address decides its endpoint. */
  get hasAffinity(): boolean {
    return this.#affinity && !this.#isLocalhost
  }

  /** Counts one more request or tunnel in flight, or returns false at the limit. `length` is its Content-Length. */
  admit(length = 0): boolean {
    if (this.#requests >= (this.#maxRequests ?? defaultMaxRequests())) return false
    if (length >= LARGE_UPLOAD) {
      if (this.#largeUploads >= MIN_LARGE_UPLOADS + memory.spareForUploads / LARGE_UPLOAD) return false
      this.#largeUploads++
    }
    this.#requests++
    return true
  }

  /** `length` is what `admit` was given. */
  release(length = 0): void {
    this.#requests--
    if (length >= LARGE_UPLOAD) this.#largeUploads--
  }

  update({ addresses, affinity = false }: ReachableBackend): void {
    this.#affinity = affinity
    if (addresses.map(formatAddress).join() === this.#addresses.map(formatAddress).join()) return
    this.#addresses = addresses
    this.#hasNames = addresses.some(({ host }) => isIP(host) === 0)
    this.#isLocalhost = addresses.length === 1 && addresses.every(({ host }) => isLocalhost(host))
    this.#resolvedAt = -Infinity
    this.#resolving = this.lookupError = undefined
    this.#use(this.#hasNames ? [] : addresses)
  }

  /** Returns the DNS lookup that the caller must wait for, if there is no usable address without it. */
  pending(now: number): Promise<void> | undefined {
    if (!this.#hasNames) return undefined
    const usable = this.#endpoints.some(({ avoidUntil }) => avoidUntil <= now)
    if (now - this.#resolvedAt > (usable ? DNS_TTL : DNS_RETRY)) this.#resolving ??= this.#resolve()
    return usable ? undefined : this.#resolving
  }

  /** The next endpoint that is not among `tried`, and if possible not being avoided. */
  pick(now: number, tried: readonly Endpoint[] | undefined, clientAddress?: string): Endpoint | undefined {
    const endpoints = this.#endpoints
    if (this.hasAffinity && clientAddress !== undefined) return pickByAffinity(endpoints, clientAddress, now, tried)
    if (this.#isLocalhost) this.#turn += Math.max(0, endpoints.length - 1)
    let avoided: Endpoint | undefined
    for (let left = endpoints.length; left > 0; left--) {
      this.#turn = (this.#turn + 1) % endpoints.length
      const endpoint = endpoints[this.#turn]
      if (!endpoint || tried?.includes(endpoint)) continue
      if (endpoint.avoidUntil <= now) return endpoint
      if (!avoided || endpoint.avoidUntil < avoided.avoidUntil) avoided = endpoint
    }
    return avoided
  }

  avoid(endpoint: Endpoint): void {
    endpoint.avoidUntil = Math.max(endpoint.avoidUntil, performance.now() + AVOID_TIME)
  }

  /** An endpoint that accepts connections only to drop them is no better than one that refuses them. */
  countDrop(endpoint: Endpoint): void {
    if (!this.hasAffinity || ++endpoint.drops >= MAX_DROPS_WITH_AFFINITY) this.avoid(endpoint)
  }

  close(): void {
    this.#closed = true
    for (const endpoint of this.#endpoints) endpoint.close()
  }

  async #resolve(): Promise<void> {
    const asked = this.#addresses
    const answers = await Promise.allSettled(
      asked.map(async ({ host, port }) =>
        (isIP(host) ? [host] : isLocalhost(host) ? ['127.0.0.1', '::1'] : await this.#lookup(host)).map((ip) => ({
          host: ip,
          port,
        })),
      ),
    )
    if (asked !== this.#addresses) return this.#resolve()
    const found = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []))
    // If the resolver is down, the last addresses are kept, since they may well still work.
    if (found.length > 0) this.#use(found)
    this.lookupError = found.length > 0 ? undefined : `${asked[0]?.host} has no address`
    this.#resolvedAt = performance.now()
    this.#resolving = undefined
  }

  #use(addresses: readonly Address[]): void {
    const old = new Map(this.#endpoints.map((endpoint) => [endpoint.label, endpoint]))
    const distinct = new Map(addresses.map((address) => [formatAddress(address), address]))
    this.#endpoints = Array.from(
      distinct,
      ([label, address]) => old.get(label) ?? new Endpoint(address, this.#http2, this.#tls),
    )
    for (const [label, endpoint] of old) if (!distinct.has(label)) endpoint.close()
    if (this.#closed) this.close()
  }
}
