// Metrics as plain data in prom-client's JSON form, so that they can be counted, and sent between processes, without
// loading prom-client.
import type { MetricObjectWithValues, MetricValueWithName } from 'prom-client'

export type Metric = MetricObjectWithValues<MetricValueWithName<string>>
export type Series = Metric['values'][number]

export function metric(name: string, type: 'counter' | 'gauge' | 'histogram', help: string, values: Series[]): Metric {
  // prom-client types `type` as an enum, but uses these strings at run time.
  return { name, help, type, aggregator: 'sum', values } as unknown as Metric
}

/** A counter with labels. It serializes the labels on each increment, so use it only for rare events. */
export class Counts<Label extends string> {
  readonly #series = new Map<string, Series>()

  add(labels: Record<Label, string>, amount = 1): void {
    const key = JSON.stringify(labels)
    this.#series.set(key, { labels, value: (this.#series.get(key)?.value ?? 0) + amount })
  }

  series(): Series[] {
    return [...this.#series.values()]
  }
}
