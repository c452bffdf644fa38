// Counted in plain numbers, and turned into series only for a scrape: prom-client hashes the labels of each increment.
import { CORS_REASONS } from '../cors/decision.js'
import type { DropCause } from '../http/stream.js'
import type { HandshakeCause } from '../http/tls/terminator.js'
import type { BackendFailure } from '../proxy/backends/failure.js'
import type { Outcome } from '../proxy/observer.js'
import type { Rule } from '../routing/rule.js'
import { backendsIn, type RoutingTable } from '../routing/table.js'
import { Counts, type Metric, metric, type Series } from './metric.js'

/** In seconds. */
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, Infinity]

/** With thousands of rules, each object that a request touches is a cache miss. So a rule's counts are one array. */
interface Tally {
  readonly labels: { route: string; rule: string }
  /** The buckets, the seconds, the reasons, those that were only reported, and then a status code and its count for each one seen. */
  readonly counts: number[]
}

const SECONDS = BUCKETS.length
const REASON_SLOTS = new Map(CORS_REASONS.map((reason, i) => [reason, SECONDS + 1 + i]))
const CODES = SECONDS + 1 + 2 * CORS_REASONS.length

const newTally = (route: string, rule: string): Tally => ({
  labels: { route, rule },
  counts: Array.from({ length: CODES }, () => 0),
})

function add(counts: number[], slot: number, amount: number): void {
  counts[slot] = (counts[slot] ?? 0) + amount
}

const keyOf = ({ route, name }: Rule): string => `${route} ${name}`

/** Every label comes from the configuration or from a closed set, never from a client. */
export class TrafficMetrics {
  readonly #unrouted = newTally('', '')
  readonly #byKey = new Map<string, Tally>()
  readonly #byRule = new WeakMap<Rule, number[]>()
  readonly #failures = new Map<string, Map<string, number>>()
  readonly #handshakeFailures = new Counts<'cause'>()
  readonly #drops = new Counts<'cause'>()

  record({ rule, status, corsReason, reportOnly }: Outcome, milliseconds: number): void {
    const counts = rule ? (this.#byRule.get(rule) ?? this.#countsOf(rule)) : this.#unrouted.counts
    const seconds = milliseconds / 1000
    let bucket = 0
    while (seconds > (BUCKETS[bucket] ?? Infinity)) bucket++
    add(counts, bucket, 1)
    add(counts, SECONDS, seconds)
    const reason = corsReason && REASON_SLOTS.get(corsReason)
    if (reason) add(counts, reportOnly ? reason + CORS_REASONS.length : reason, 1)
    let slot = CODES
    while (slot < counts.length && counts[slot] !== status) slot += 2
    if (slot === counts.length) counts.push(status, 1)
    else add(counts, slot + 1, 1)
  }

  recordFailure(backend: string, { cause }: BackendFailure): void {
    const causes = this.#failures.get(backend) ?? new Map<string, number>()
    this.#failures.set(backend, causes)
    causes.set(cause, (causes.get(cause) ?? 0) + 1)
  }

  recordHandshakeFailure(cause: HandshakeCause): void {
    this.#handshakeFailures.add({ cause })
  }

  recordDrop(cause: DropCause): void {
    this.#drops.add({ cause })
  }

  /** Drops the series of rules that are gone, so that routes which come and go do not pile up. */
  retain(table: RoutingTable): void {
    const { rules } = table
    if (this.#byKey.size + this.#failures.size === 0) return
    const gone = new Set(this.#byKey.keys())
    const routes = new Set(Array.from(this.#byKey.values(), ({ labels }) => labels.route))
    const goneBackends = new Set(this.#failures.keys())
    for (const rule of rules) if (routes.has(rule.route)) gone.delete(keyOf(rule))
    if (goneBackends.size > 0) for (const { name } of backendsIn(table)) goneBackends.delete(name)
    for (const key of gone) this.#byKey.delete(key)
    for (const backend of goneBackends) this.#failures.delete(backend)
    for (const rule of gone.size > 0 ? rules : []) this.#byRule.delete(rule)
  }

  snapshot(): Metric[] {
    const tallies = [this.#unrouted, ...this.#byKey.values()].filter(({ counts }) => counts.length > CODES)
    const failures = [...this.#failures].flatMap(([backend, causes]) =>
      Array.from(causes, ([cause, value]) => ({ labels: { backend, cause }, value })),
    )
    const handshakes = this.#handshakeFailures.series()
    return [
      metric('corsway_requests_total', 'counter', 'Requests, by rule and status code.', tallies.flatMap(byCode)),
      metric(DURATION, 'histogram', 'Time from a request to the end of its response.', tallies.flatMap(histogram)),
      metric(
        'corsway_cors_decisions_total',
        'counter',
        'CORS decisions, by rule and reason.',
        tallies.flatMap((tally) => byReason(tally, 0)),
      ),
      metric(
        'corsway_cors_reports_total',
        'counter',
        'What a report-only policy would have decided, by rule and reason.',
        tallies.flatMap((tally) => byReason(tally, CORS_REASONS.length)),
      ),
      metric('corsway_backend_failures_total', 'counter', 'Attempts at a backend that failed, by cause.', failures),
      metric('corsway_tls_handshake_failures_total', 'counter', 'TLS handshakes that failed, by cause.', handshakes),
      metric(
        'corsway_clients_dropped_total',
        'counter',
        'Client connections and streams that we ended, by cause.',
        this.#drops.series(),
      ),
    ]
  }

  #countsOf(rule: Rule): number[] {
    const tally = this.#byKey.get(keyOf(rule)) ?? newTally(rule.route, rule.name)
    this.#byKey.set(keyOf(rule), tally)
    this.#byRule.set(rule, tally.counts)
    return tally.counts
  }
}

const DURATION = 'corsway_request_duration_seconds'

function byCode({ labels: { route, rule }, counts }: Tally): Series[] {
  const series = []
  for (let slot = CODES; slot < counts.length; slot += 2) {
    series.push({ labels: { route, rule, code: String(counts[slot]) }, value: counts[slot + 1] ?? 0 })
  }
  return series
}

function byReason({ labels: { route, rule }, counts }: Tally, offset: number): Series[] {
  const all = Array.from(REASON_SLOTS, ([reason, slot]) => ({
    labels: { route, rule, reason },
    value: counts[slot + offset] ?? 0,
  }))
  return all.filter(({ value }) => value > 0)
}

function histogram({ labels, counts }: Tally): Series[] {
  let count = 0
  const cumulative = BUCKETS.map((limit, i) => ({
    metricName: `${DURATION}_bucket`,
    labels: { route: labels.route, rule: labels.rule, le: limit === Infinity ? '+Inf' : String(limit) },
    value: (count += counts[i] ?? 0),
  }))
  const sum = { metricName: `${DURATION}_sum`, labels, value: counts[SECONDS] ?? 0 }
  return [...cumulative, sum, { metricName: `${DURATION}_count`, labels, value: count }]
}
