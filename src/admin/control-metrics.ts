import { Counts, type Metric, metric } from './metric.js'

/** Control plane metrics: reloads, workers and Kubernetes. Only the primary process keeps them. */
export class ControlMetrics {
  readonly reloads = new Counts<'result'>()
  readonly kubernetesErrors = new Counts<'kind' | 'cause'>()
  lastReloadOk = false
  /** In milliseconds since 1970. */
  lastLoaded = 0
  routes = 0
  internalErrors = 0
  workerRestarts = 0
  leader = false

  constructor() {
    for (const result of ['success', 'failure']) this.reloads.add({ result }, 0)
  }

  /** Renders these metrics and those of each serving process in Prometheus' text format. */
  async render(ofProcesses: readonly Metric[][]): Promise<{ contentType: string; text: string }> {
    const gauge = (name: string, help: string, value: number | boolean): Metric =>
      metric(name, 'gauge', help, [{ labels: {}, value: Number(value) }])
    const counter = (name: string, help: string, values: Metric['values']): Metric =>
      metric(name, 'counter', help, values)
    const own = [
      counter('corsway_config_reloads_total', 'Configuration reloads, by result.', this.reloads.series()),
      gauge(
        'corsway_config_last_reload_successful',
        '1 if the latest configuration was accepted, or else 0.',
        this.lastReloadOk,
      ),
      gauge(
        'corsway_config_loaded_timestamp_seconds',
        'When the serving configuration was loaded.',
        this.lastLoaded / 1000,
      ),
      gauge('corsway_config_routes', 'HTTPRoutes in the serving configuration.', this.routes),
      gauge(
        'corsway_config_internal_errors',
        'Objects that fail closed because compiling them threw an exception.',
        this.internalErrors,
      ),
      counter('corsway_worker_restarts_total', 'Workers that died and were replaced.', [
        { labels: {}, value: this.workerRestarts },
      ]),
      counter(
        'corsway_kubernetes_errors_total',
        'Failed API server calls and invalid objects, by kind and cause.',
        this.kubernetesErrors.series(),
      ),
      gauge('corsway_kubernetes_leader', '1 while this replica holds the Lease, and writes status.', this.leader),
    ]
    return (await import('./exposition.js')).render(own, ofProcesses)
  }
}
