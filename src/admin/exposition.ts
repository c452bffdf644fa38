// All that needs prom-client. It is loaded only where there is an admin port.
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

/** Series that are formatted before requests get a turn. 5,000 busy rules have 90,000, which take half a second. */
const SLICE = 1000

async function format(metric: Metric): Promise<string> {
  let text = ''
  for (let at = 0; at === 0 || at < metric.values.length; at += SLICE) {
    if (at > 0) await setImmediate()
    const slice = { ...metric, values: metric.values.slice(at, at + SLICE) }
    const registry = new Registry()
    // A registry needs no more of a metric than this, though its type names prom-client's own classes.
    registry.registerMetric({ name: metric.name, get: () => slice } as unknown as Gauge)
    const lines = await registry.metrics()
    text += at === 0 ? lines : lines.replace(/^#.*\n#.*\n/, '')
  }
  return text
}

/** Prometheus' text format. Where there are several processes, their metrics are summed. */
export async function render(
  own: readonly Metric[],
  ofProcesses: readonly Metric[][],
): Promise<{ contentType: string; text: string }> {
  // Summing is slow too, but where there are workers, this process has no requests to keep waiting.
  const summed = ofProcesses.length > 1 ? await sumMetrics(ofProcesses) : ofProcesses.flat()
  let text = ''
  for (const metric of [...own, ...summed]) text += await format(metric)
  return { contentType: Registry.PROMETHEUS_CONTENT_TYPE, text }
}
