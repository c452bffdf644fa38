// Data plane metrics. They are counted in plain numbers, and become Prometheus series only for a scrape, because
// prom-client would hash the labels on every increment.
import { CORS_REASONS } from '../cors/decision.js'
import type { DropCause } from '../http/stream.js'
import type { HandshakeCause } from '../http/tls/terminator.js'
import type { BackendFailure } from '../proxy/backends/failure.js'
import type { Outcome } from '../proxy/context.js'
import type { Rule } from '../routing/rule.js'
import { backendsIn, type RoutingTable } from '../routing/table.js'
import { Counts, type Metric, metric, type Series } from './metric.js'

/** The upper bounds of the duration histogram, in seconds. */
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, Infinity]

// All of a rule's counters are slots of one array: with thousands of rules, each further object that a request touches
// is a CPU cache miss. These constants are the index at which each part of the array starts.

/** One slot for each of BUCKETS. The counts are not cumulative. */
const DURATION_BUCKETS = 0
/** One slot: the total duration, in seconds. */
const DURATION_SUM = DURATION_BUCKETS + BUCKETS.length
/** One slot for each of CORS_REASONS: the decisions that were applied. */
const CORS_DECISIONS = DURATION_SUM + 1
/** One slot for each of CORS_REASONS: the decisions of a report-only policy. */
const CORS_REPORTS = CORS_DECISIONS + CORS_REASONS.length
/** The rest: a pair of slots for each status code seen so far, with the code and then its count. */
const STATUS_PAIRS = CORS_REPORTS + CORS_REASONS.length

const REASON_INDEX = new Map(CORS_REASONS.map((reason, i) => [reason, i]))

interface RuleCounters {
  readonly labels: { route: string; rule: string }
  readonly counts: number[]
}

const newCounters = (route: string, rule: string): RuleCounters => ({
  labels: { route, rule },
  counts: Array.from({ length: STATUS_PAIRS }, () => 0),
})

function add(counts: number[], slot: number, amount: number): void {
  counts[slot] = (counts[slot] ?? 0) + amount
}

const keyOf = ({ route, name }: Rule): string => `${route} ${name}`

/** Every label comes from the configuration or from a fixed set, never from a client, which bounds the cardinality. */
export class TrafficMetrics {
  readonly #unrouted = newCounters('', '')
  /** Keyed by route and rule name, so that the counts survive a reload. */
  readonly #byKey = new Map<string, RuleCounters>()
  /** A cache of `#byKey`, so that a request need not build the key. */
  readonly #byRule = new WeakMap<Rule, number[]>()
  readonly #failures = new Map<string, Map<string, number>>()
  readonly #handshakeFailures = new Counts<'cause'>()
  readonly #drops = new Counts<'cause'>()
  #internalErrors = 0

  record({ rule, status, corsReason, reportOnly }: Outcome, milliseconds: number): void {
    const counts = rule ? (this.#byRule.get(rule) ?? this.#countsOf(rule)) : this.#unrouted.counts
    const seconds = milliseconds / 1000
    let bucket = 0
    while (seconds > (BUCKETS[bucket] ?? Infinity)) bucket++
    add(counts, DURATION_BUCKETS + bucket, 1)
    add(counts, DURATION_SUM, seconds)
    const reason = corsReason && REASON_INDEX.get(corsReason)
    if (reason !== undefined) add(counts, (reportOnly ? CORS_REPORTS : CORS_DECISIONS) + reason, 1)
    let slot = STATUS_PAIRS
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

  recordInternalError(): void {
    this.#internalErrors++
  }

  /** Drops the series of rules and backends that are not in `table`, so that deleted routes do not accumulate. */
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
    const active = [this.#unrouted, ...this.#byKey.values()].filter(({ counts }) => counts.length > STATUS_PAIRS)
    const failures = [...this.#failures].flatMap(([backend, causes]) =>
      Array.from(causes, ([cause, value]) => ({ labels: { backend, cause }, value })),
    )
    const handshakes = this.#handshakeFailures.series()
    return [
      metric('corsway_requests_total', 'counter', 'Requests, by rule and status code.', active.flatMap(byCode)),
      metric(DURATION, 'histogram', 'Time from a request to the end of its response.', active.flatMap(histogram)),
      metric(
        'corsway_cors_decisions_total',
        'counter',
        'CORS decisions, by rule and reason.',
        active.flatMap((counters) => byReason(counters, CORS_DECISIONS)),
      ),
      metric(
        'corsway_cors_reports_total',
        'counter',
        'What a report-only policy would have decided, by rule and reason.',
        active.flatMap((counters) => byReason(counters, CORS_REPORTS)),
      ),
      metric('corsway_backend_failures_total', 'counter', 'Failed attempts to call a backend, by cause.', failures),
      metric('corsway_tls_handshake_failures_total', 'counter', 'TLS handshakes that failed, by cause.', handshakes),
      metric(
        'corsway_clients_dropped_total',
        'counter',
        'Client connections and streams that we ended, by cause.',
        this.#drops.series(),
      ),
      metric('corsway_internal_errors_total', 'counter', 'Exceptions that ended one connection or request.', [
        { labels: {}, value: this.#internalErrors },
      ]),
    ]
  }

  #countsOf(rule: Rule): number[] {
    const counters = this.#byKey.get(keyOf(rule)) ?? newCounters(rule.route, rule.name)
    this.#byKey.set(keyOf(rule), counters)
    this.#byRule.set(rule, counters.counts)
    return counters.counts
  }
}

const DURATION = 'corsway_request_duration_seconds'

function byCode({ labels: { route, rule }, counts }: RuleCounters): Series[] {
  const series = []
  for (let slot = STATUS_PAIRS; slot < counts.length; slot += 2) {
    series.push({ labels: { route, rule, code: String(counts[slot]) }, value: counts[slot + 1] ?? 0 })
  }
  return series
}

function byReason({ labels: { route, rule }, counts }: RuleCounters, firstSlot: number): Series[] {
  const all = Array.from(REASON_INDEX, ([reason, i]) => ({
    labels: { route, rule, reason },
    value: counts[firstSlot + i] ?? 0,
  }))
  return all.filter(({ value }) => value > 0)
}

function histogram({ labels, counts }: RuleCounters): Series[] {
  let count = 0
  const cumulative = BUCKETS.map((limit, i) => ({
    metricName: `${DURATION}_bucket`,
    labels: { route: labels.route, rule: labels.rule, le: limit === Infinity ? '+Inf' : String(limit) },
    value: (count += counts[DURATION_BUCKETS + i] ?? 0),
  }))
  const sum = { metricName: `${DURATION}_sum`, labels, value: counts[DURATION_SUM] ?? 0 }
  return [...cumulative, sum, { metricName: `${DURATION}_count`, labels, value: count }]
}
