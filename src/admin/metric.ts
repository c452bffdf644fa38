import type { MetricObjectWithValues, MetricValueWithName } from 'prom-client'

export type Metric = MetricObjectWithValues<MetricValueWithName<string>>
export type Series = Metric['values'][number]

export function metric(name: string, type: 'counter' | 'gauge' | 'histogram', help: string, values: Series[]): Metric {
  // prom-client declares the type as an enum, and uses these strings.
  return { name, help, type, aggregator: 'sum', values } as unknown as Metric
}

/** A count for each set of labels, for what happens too seldom for its cost to matter. */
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
