// A running gateway: a source, the compile step, the data plane and the admin port, from start to shutdown.
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import type { Logger } from 'pino'
import type { ControlMetrics } from '../admin/control-metrics.js'
import { tracingSettings } from '../admin/tracing-settings.js'
import { bindFault } from '../proxy/port.js'
import type { Outcome } from '../proxy/context.js'
import { type Diagnostic, formatDiagnostic } from '../resources/diagnostic.js'
import { identityOf, serviceRefsOf } from '../resources/kinds.js'
import { findOverride } from '../compile/routes/backends.js'
import { compile, type Compiled } from '../compile/compile.js'
import { INTERNAL_ERROR } from '../compile/internal-error.js'
import type { BackendOverride, CompileOptions } from '../compile/options.js'
import { reportingPolicies } from '../compile/policies/engines.js'
import type { Address } from '../routing/address.js'
import { type Configuration, hasErrors, toDiagnostic, type Source } from '../sources/configuration.js'
import { cappedAuthBodies } from './capped-auth-bodies.js'
import { createLocalDataPlane, type DataPlane, type DataPlaneOptions } from './data-plane.js'
import { ownBackends } from './own-backends.js'

export interface ServerOptions {
  readonly traffic: Omit<DataPlaneOptions, 'processMetrics' | 'tlsSecret'>
  readonly compile: CompileOptions
  readonly admin: Address | undefined
  readonly workers: number
  /** Extra fields for the "listening" log line. */
  readonly summary?: object | undefined
  /** Called for each request that this process has served. */
  readonly onOutcome?: (outcome: Outcome) => void
}

/** The configuration cannot be served: it is `invalid`, or one of its ports is `unavailable`. */
export class ConfigurationError extends Error {
  readonly kind: 'invalid' | 'unavailable'
  readonly lines: readonly string[]

  constructor(kind: ConfigurationError['kind'], lines: readonly string[]) {
    super(lines.join('\n'))
    this.kind = kind
    this.lines = lines
  }
}

/** The most diagnostics that one load logs. `corsway check` lists them all. */
const MAX_LOGGED = 50

/** Milliseconds before a port of a cluster's Gateway that could not be bound is tried again. */
const REBIND_INTERVAL = 5000

export class Server {
  readonly #source: Source
  readonly #options: ServerOptions
  readonly #log: Logger
  readonly #metrics: ControlMetrics
  #plane: DataPlane | undefined
  #admin: FastifyInstance | undefined
  #compiled: Compiled | undefined
  #warned = new Set<string>()
  #stopping = false
  #rebind: NodeJS.Timeout | undefined
  urls: readonly string[] = []

  constructor(source: Source, options: ServerOptions, log: Logger, metrics: ControlMetrics) {
    this.#source = source
    this.#options = options
    this.#log = log
    this.#metrics = metrics
  }

  /** Resolves once traffic is served. Throws a ConfigurationError if the first configuration cannot be. */
  async start(): Promise<void> {
    const { admin, workers, traffic, onOutcome } = this.#options
    const tracing = tracingSettings(process.env)
    if (tracing && 'error' in tracing) throw new ConfigurationError('invalid', [tracing.error])
    const planeOptions = {
      ...traffic,
      otlpProtocol: tracing?.protocol,
      processMetrics: admin !== undefined,
      tlsSecret: randomBytes(32).toString('hex'),
    }
    const plane = (this.#plane =
      workers > 1
        ? new (await import('./workers.js')).Workers(
            workers,
            planeOptions,
            this.#log,
            () => this.#metrics.workerRestarts++,
          )
        : createLocalDataPlane(planeOptions, this.#log, onOutcome))
    if (admin) {
      const { createAdmin } = await import('../admin/admin.js')
      this.#admin = createAdmin({
        notReady: () => (this.#stopping ? 'shutting down' : this.#compiled ? undefined : 'no configuration yet'),
        metrics: async () => this.#metrics.render(await plane.metrics()),
      })
      const url = await this.#admin.listen(admin).catch((error: NodeJS.ErrnoException) => {
        throw new ConfigurationError('unavailable', [bindFault(admin, error)])
      })
      this.#log.info({ url }, 'admin listening')
    }
    await this.#source.start((configuration) =>
      this.#compiled ? this.#reload(configuration, plane) : this.#serve(configuration, plane),
    )
  }

  /** Warnings about options that have no effect with this configuration, which is probably a mistake. */
  unusedOptions(portWasGiven: boolean): string[] {
    if (!this.#compiled) return []
    const { routes, context } = this.#compiled
    const referrers = [...routes, ...context.parents.values()].map(({ resource }) => resource)
    const isUsed = (override: BackendOverride): boolean =>
      referrers.some((resource) =>
        serviceRefsOf(resource).some(({ namespace, name, port }) => findOverride([override], namespace, name, port)),
      )
    const unused = context.options.backends?.filter((override) => !isUsed(override)) ?? []
    return [
      ...unused.map(
        ({ name, port }) =>
          `--backend ${name}${port ? `:${port}` : ''} matches no backendRef; write a name, and a port if any, as a route has them`,
      ),
      ...(portWasGiven && !context.implicitListener
        ? ["--port has no effect on a Gateway's listeners; use --port-map"]
        : []),
    ]
  }

  reload(): void {
    this.#source.reload()
  }

  /** Fails readiness, goes on serving for `delay` milliseconds, and then finishes the requests in flight. */
  async stop(delay: number): Promise<void> {
    this.#stopping = true
    this.#plane?.drain(delay)
    await sleep(delay)
    clearTimeout(this.#rebind)
    const [whole] = await Promise.all([this.#plane?.close(), this.#source.stop()])
    if (whole === false) this.#log.warn('the shutdown deadline passed, and open connections were cut')
    await this.#admin?.close()
  }

  async #reload(configuration: Configuration, plane: DataPlane): Promise<void> {
    try {
      await this.#serve(configuration, plane)
      this.#metrics.reloads.add({ result: 'success' })
    } catch (error) {
      const errors = error instanceof ConfigurationError ? error.lines.slice(0, MAX_LOGGED) : [String(error)]
      this.#log.error({ errors }, 'configuration refused; the last good one is still serving')
      this.#metrics.reloads.add({ result: 'failure' })
      this.#metrics.lastReloadOk = false
    }
  }

  async #serve(configuration: Configuration, plane: DataPlane): Promise<void> {
    const { resources, diagnostics } = configuration
    const options = this.#options.compile
    if (hasErrors(diagnostics)) throw new ConfigurationError('invalid', diagnostics.map(formatDiagnostic))
    const compiled = compile(resources, options, this.#compiled)
    if (options.source === 'files') assertServable(compiled, configuration)

    const { urls, unbound } = await plane.apply(compiled, resources)
    const faults = Object.values(unbound)
    if (faults.length > 0 && options.source === 'files') throw new ConfigurationError('unavailable', faults)
    clearTimeout(this.#rebind)
    if (faults.length > 0) this.#rebind = setTimeout(() => this.reload(), REBIND_INTERVAL)
    const reported = faults.length > 0 ? compile(resources, { ...options, unbound }) : compiled

    const first = !this.#compiled
    this.#compiled = compiled
    this.urls = urls
    this.#metrics.lastReloadOk = true
    this.#metrics.lastLoaded = Date.now()
    this.#metrics.routes = compiled.routes.length
    const internalErrors = reported.warnings.filter(({ reason }) => reason === INTERNAL_ERROR)
    this.#metrics.internalErrors = new Set(internalErrors.map(({ resource }) => resource)).size
    // They come first, so that MAX_LOGGED never hides them behind ordinary warnings.
    const capped = cappedAuthBodies(compiled, this.#options.traffic.maxAuthBodySize)
    this.#logNewWarnings(
      [...internalErrors, ...reported.warnings, ...capped, ...ownBackends(compiled, urls)],
      configuration,
    )
    const reporting = reportingPolicies(compiled.table, compiled.context.catalog)
    const where = configuration.generated ? '' : ` where ${reporting.slice(0, MAX_LOGGED).join(' or ')} would be`
    const reportOnly =
      reporting.length > 0
        ? `no CORS policy is being applied${where}: decisions are only logged and counted`
        : undefined
    this.#log.info(
      { urls, routes: compiled.routes.length, reportOnly, ...this.#options.summary },
      first ? 'listening' : 'configuration reloaded',
    )
    this.#source.served?.(reported)
  }

  #logNewWarnings(warnings: Compiled['warnings'], configuration: Configuration): void {
    const current = new Map<string, () => Diagnostic>()
    for (const diagnostic of configuration.diagnostics) current.set(formatDiagnostic(diagnostic), () => diagnostic)
    for (const warning of warnings) {
      const key = `${identityOf(warning.resource)} ${warning.path.join('.')} ${warning.message}`
      current.set(key, () => toDiagnostic(configuration, warning))
    }
    const fresh = [...current].filter(([key]) => !this.#warned.has(key))
    for (const [, diagnostic] of fresh.slice(0, MAX_LOGGED)) this.#log.warn(formatDiagnostic(diagnostic()))
    this.#warned = new Set(current.keys())
  }
}

function assertServable({ table, routes, warnings, context }: Compiled, configuration: Configuration): void {
  const { implicitListener, gateways, options } = context
  if (implicitListener && routes.length === 0)
    throw new ConfigurationError('invalid', ['the files hold no HTTPRoute; add one'])
  if (table.bindings.length > 0) return
  if (gateways.size === 0)
    throw new ConfigurationError('invalid', [`there is no Gateway ${options.gateway} in the files; check --gateway`])
  const causes = warnings.map((warning) => formatDiagnostic(toDiagnostic(configuration, warning)))
  throw new ConfigurationError('invalid', [...causes, 'no listener can be served; fix one of the errors above'])
}
