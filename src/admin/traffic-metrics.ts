// Counted in plain numbers, and turned into series only for a scrape: prom-client hashes the labels of each increment.
import type { MetricObjectWithValues, MetricValueWithName } from 'prom-client'
import type { Failure } from '../proxy/backends/transport.js'
import type { Outcome } from '../proxy/observer.js'
import type { Rule } from '../routing/table.js'

export type Metric = MetricObjectWithValues<MetricValueWithName<string>>
type Series = Metric['values'][number]

/** In seconds. */
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, Infinity]

class Tally {
  readonly labels: { route: string; rule: string }
  readonly codes = new Map<number, { count: number }>()
  readonly reasons = new Map<string, { count: number }>()
  readonly buckets = new Float64Array(BUCKETS.length)
  seconds = 0

  constructor(route: string, rule: string) {
    this.labels = { route, rule }
  }
}

function increment<K>(counts: Map<K, { count: number }>, key: K): void {
  const entry = counts.get(key)
  if (entry) entry.count++
  else counts.set(key, { count: 1 })
}

const keyOf = ({ route, name }: Rule): string => `${route} ${name}`

/** Every label comes from the configuration or from a closed set, never from a client. */
export class TrafficMetrics {
  readonly #unrouted = new Tally('', '')
  readonly #byKey = new Map<string, Tally>()
  readonly #byRule = new WeakMap<Rule, Tally>()
  readonly #failures = new Map<string, Map<string, { count: number }>>()

  record({ rule, status, corsReason }: Outcome, milliseconds: number): void {
    const tally = rule ? (this.#byRule.get(rule) ?? this.#tallyOf(rule)) : this.#unrouted
    const seconds = milliseconds / 1000
    increment(tally.codes, status)
    if (corsReason !== undefined) increment(tally.reasons, corsReason)
    let bucket = 0
    while (seconds > (BUCKETS[bucket] ?? Infinity)) bucket++
    tally.buckets[bucket] = (tally.buckets[bucket] ?? 0) + 1
    tally.seconds += seconds
  }

  recordFailure(backend: string, { cause }: Failure): void {
    const causes = this.#failures.get(backend) ?? new Map<string, { count: number }>()
    this.#failures.set(backend, causes)
    increment(causes, cause)
  }

  /** Drops the series of rules that are gone, so that routes which come and go do not pile up. */
  retain(rules: readonly Rule[]): void {
    if (this.#byKey.size === 0) return
    const gone = new Set(this.#byKey.keys())
    const routes = new Set(Array.from(this.#byKey.values(), ({ labels }) => labels.route))
    const goneBackends = new Set(this.#failures.keys())
    for (const rule of rules) {
      if (routes.has(rule.route)) gone.delete(keyOf(rule))
      for (const { backend, filters } of goneBackends.size > 0 ? rule.destinations : []) {
        if (backend.kind === 'reachable') goneBackends.delete(backend.name)
        for (const filter of filters) if (filter.type === 'RequestMirror') goneBackends.delete(filter.backend.name)
      }
    }
    for (const key of gone) this.#byKey.delete(key)
    for (const backend of goneBackends) this.#failures.delete(backend)
    for (const rule of gone.size > 0 ? rules : []) this.#byRule.delete(rule)
  }

  snapshot(): Metric[] {
    const tallies = [this.#unrouted, ...this.#byKey.values()].filter(({ codes }) => codes.size > 0)
    const series = <K>(counts: Map<K, { count: number }>, labels: object, label: string): Series[] =>
      Array.from(counts, ([key, { count }]) => ({ labels: { ...labels, [label]: String(key) }, value: count }))
    return [
      metric(
        'corsway_requests_total',
        'counter',
        'Requests, by rule and status code.',
        tallies.flatMap(({ codes, labels }) => series(codes, labels, 'code')),
      ),
      metric(DURATION, 'histogram', 'Time from a request to the end of its response.', tallies.flatMap(histogram)),
      metric(
        'corsway_cors_decisions_total',
        'counter',
        'CORS decisions, by rule and reason.',
        tallies.flatMap(({ reasons, labels }) => series(reasons, labels, 'reason')),
      ),
      metric(
        'corsway_backend_failures_total',
        'counter',
        'Attempts at a backend that failed, by cause.',
        [...this.#failures].flatMap(([backend, causes]) => series(causes, { backend }, 'cause')),
      ),
    ]
  }

  #tallyOf(rule: Rule): Tally {
    const tally = this.#byKey.get(keyOf(rule)) ?? new Tally(rule.route, rule.name)
    this.#byKey.set(keyOf(rule), tally)
    this.#byRule.set(rule, tally)
    return tally
  }
}

const DURATION = 'corsway_request_duration_seconds'

function histogram({ labels, buckets, seconds }: Tally): Series[] {
  let count = 0
  const cumulative = BUCKETS.map((limit, i) => ({
    metricName: `${DURATION}_bucket`,
    labels: { ...labels, le: limit === Infinity ? '+Inf' : String(limit) },
    value: (count += buckets[i] ?? 0),
  }))
  return [
    ...cumulative,
    { metricName: `${DURATION}_sum`, labels, value: seconds },
    { metricName: `${DURATION}_count`, labels, value: count },
  ]
}

function metric(name: string, type: 'counter' | 'histogram', help: string, values: Series[]): Metric {
  // prom-client declares the type as an enum, and uses these strings.
  return { name, help, type, aggregator: 'sum', values } as unknown as Metric
}
