// Collects process metrics, sums metrics across workers, and formats them for Prometheus. All use of prom-client at run
// time is in this file, so that it can be imported on demand.
import { setImmediate } from 'node:timers/promises'
import { AggregatorRegistry, collectDefaultMetrics, type Gauge, Registry } from 'prom-client'
import type { Metric } from './metric.js'

/** Memory, CPU and event-loop metrics of this process. */
export function collectProcessMetrics(): () => Promise<Metric[]> {
  const register = new Registry()
  collectDefaultMetrics({ register })
  return () => register.getMetricsAsJSON()
}

export function sumMetrics(lists: readonly Metric[][]): Promise<Metric[]> {
  return AggregatorRegistry.aggregate([...lists]).getMetricsAsJSON()
}

/**
 * The number of series formatted before yielding to the event loop. 5,000 busy rules have 90,000 series, which would
 * block requests for 500 ms.
 */
const SLICE = 1000

async function format(metric: Metric): Promise<string> {
  let text = ''
  for (let at = 0; at === 0 || at < metric.values.length; at += SLICE) {
    if (at > 0) await setImmediate()
    const slice = { ...metric, values: metric.values.slice(at, at + SLICE) }
    const registry = new Registry()
    // A registry uses only `name` and `get`, though its type asks for one of prom-client's classes.
    registry.registerMetric({ name: metric.name, get: () => slice } as unknown as Gauge)
    const lines = await registry.metrics()
    text += at === 0 ? lines : lines.replace(/^#.*\n#.*\n/, '')
  }
  return text
}

/** Renders Prometheus' text format. The metrics of several processes are summed. */
export async function render(
  own: readonly Metric[],
  ofProcesses: readonly Metric[][],
): Promise<{ contentType: string; text: string }> {
  // Summing is slow and does not yield. That is harmless, since with workers this process serves no traffic.
  const summed = ofProcesses.length > 1 ? await sumMetrics(ofProcesses) : ofProcesses.flat()
  let text = ''
  for (const metric of [...own, ...summed]) text += await format(metric)
  return { contentType: Registry.PROMETHEUS_CONTENT_TYPE, text }
}
