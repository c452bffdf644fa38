import type { Logger } from 'pino'
import { logRequest } from '../admin/access-log.js'
import type { LogStyle } from '../admin/log.js'
import { RateLimitedLog } from '../admin/rate-limited-log.js'
import type { Metric } from '../admin/metric.js'
import type { Tracing } from '../admin/tracing.js'
import type { OtlpProtocol } from '../admin/tracing-settings.js'
import { TrafficMetrics } from '../admin/traffic-metrics.js'
import type { Observer, Outcome } from '../proxy/context.js'
import { type Applied, Proxy, type ProxySettings } from '../proxy/proxy.js'
import type { Resource } from '../resources/kinds.js'
import type { Compiled } from '../compile/compile.js'
import { tuneGarbageCollector } from '../runtime/gc-tuning.js'

export interface DataPlaneOptions extends ProxySettings {
  readonly accessLog: boolean
  /** How a worker formats its log. */
  readonly logStyle?: LogStyle
  readonly processMetrics: boolean
  /** Absent unless tracing is on. */
  readonly otlpProtocol?: OtlpProtocol | undefined
}

/** What serves the traffic: this process, or its workers. */
export interface DataPlane {
  apply(compiled: Compiled, resources: readonly Resource[]): Promise<Applied>
  /** One list for each process. */
  metrics(): Promise<Metric[][]>
  drain(delay: number): void
  /** Resolves to whether every request in flight finished. */
  close(): Promise<boolean>
}

/** `onOutcome` is called for each request when it is over. */
export function createLocalDataPlane(
  options: DataPlaneOptions,
  log: Logger,
  onOutcome?: (outcome: Outcome) => void,
): DataPlane {
  let rules = 0
  tuneGarbageCollector(() => rules)
  const traffic = new TrafficMetrics()
  const rateLimitedLog = new RateLimitedLog(log)
  const processMetrics = options.processMetrics
    ? import('../admin/exposition.js').then(({ collectProcessMetrics }) => collectProcessMetrics())
    : undefined
  let tracing: Tracing | undefined
  const loadTracing = async (protocol: OtlpProtocol): Promise<void> => {
    const { startTracing } = await import('../admin/tracing.js')
    tracing = startTracing(protocol, (error) => rateLimitedLog.spansLost(error))
  }
  const tracingLoaded = options.otlpProtocol && loadTracing(options.otlpProtocol)
  const observer: Observer = {
    startSpan: (head) => tracing?.startSpan(head),
    finished(outcome) {
      const milliseconds = performance.now() - outcome.began
      traffic.record(outcome, milliseconds)
      if (options.accessLog) logRequest(log, outcome, milliseconds)
      if (outcome.ignoredUpgrade !== undefined) rateLimitedLog.upgradeIgnored(outcome.ignoredUpgrade)
      onOutcome?.(outcome)
    },
    backendFailed(backend, failure, title = backend) {
      traffic.recordFailure(backend, failure)
      if (failure.cause === 'overloaded') rateLimitedLog.backendOverloaded(title)
    },
    handshakeFailed(failure) {
      traffic.recordHandshakeFailure(failure.cause)
      rateLimitedLog.handshakeFailed(failure)
    },
    clientDropped(cause, client, detail) {
      traffic.recordDrop(cause)
      rateLimitedLog.clientDropped(cause, client, detail)
    },
    crashed(error) {
      traffic.recordInternalError()
      rateLimitedLog.internalError(error)
    },
  }
  const proxy = new Proxy({ ...options, observer })
  return {
    async apply({ table, context }) {
      await tracingLoaded
      // In a cluster, one Gateway's port must not hold up the others.
      const partial = context.options.source === 'cluster'
      const applied = await proxy.apply(table, partial)
      if (partial || Object.keys(applied.unbound).length === 0) {
        traffic.retain(table)
        rules = table.rules.length
      }
      return applied
    },
    metrics: async () => [[...traffic.snapshot(), ...((await processMetrics?.then((collect) => collect())) ?? [])]],
    drain: (delay) => proxy.drain(delay),
    async close() {
      const whole = await proxy.close(options.drainTimeout)
      await tracing?.close()
      return whole
    },
  }
}
