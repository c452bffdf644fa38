import { setImmediate } from 'node:timers/promises'
import { AggregatorRegistry, collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client'
import type { Metric } from './traffic-metrics.js'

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

/** Metrics of the configuration, which one process keeps however many workers there are. */
export class ControlMetrics {
  readonly #registers = [new Registry()]
  readonly reloads = this.#counter('corsway_config_reloads_total', 'Configurations after the first, by result.', [
    'result',
  ])
  readonly lastReloadOk = this.#gauge(
    'corsway_config_last_reload_successful',
    '0 while a newer configuration is refused.',
  )
  readonly lastLoaded = this.#gauge(
    'corsway_config_loaded_timestamp_seconds',
    'When the serving configuration was loaded.',
  )
  readonly routes = this.#gauge('corsway_config_routes', 'HTTPRoutes in the serving configuration.')
  readonly workerRestarts = this.#counter('corsway_worker_restarts_total', 'Workers that died and were replaced.', [])
  readonly kubernetesErrors = this.#counter('corsway_kubernetes_errors_total', 'Faults in talking to the API server.', [
    'kind',
    'cause',
  ])
  readonly leader = this.#gauge('corsway_kubernetes_leader', '1 while this replica holds the Lease, and writes status.')

  constructor() {
    for (const result of ['success', 'failure']) this.reloads.inc({ result }, 0)
  }

  /** These and the metrics of each process that serves, summed, in Prometheus' text format. */
  async render(ofProcesses: readonly Metric[][]): Promise<{ contentType: string; text: string }> {
    const own = await Promise.all(this.#registers.map((register) => register.getMetricsAsJSON()))
    // Summing is slow too, but where there are workers, this process has no requests to keep waiting.
    const summed = ofProcesses.length > 1 ? await sumMetrics(ofProcesses) : ofProcesses.flat()
    let text = ''
    for (const metric of [...own.flat(), ...summed]) text += await format(metric)
    return { contentType: Registry.PROMETHEUS_CONTENT_TYPE, text }
  }

  #counter<L extends string>(name: string, help: string, labelNames: L[]): Counter<L> {
    return new Counter({ name, help, labelNames, registers: this.#registers })
  }

  #gauge(name: string, help: string): Gauge {
    return new Gauge({ name, help, registers: this.#registers })
  }
}
