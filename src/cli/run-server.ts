// Runs a Server in this process: handles signals, and sets the exit status.
import type { Logger } from 'pino'
import type { ControlMetrics } from '../admin/control-metrics.js'
import { printable } from '../text/quote.js'
import { ConfigurationError, Server, type ServerOptions } from '../server/server.js'
import type { Source } from '../sources/configuration.js'
import { EXIT } from './output.js'

/** Milliseconds after the shutdown deadline at which the process exits, even if the server has not stopped. */
const FORCED_EXIT_DELAY = 3000

/** Undefined if the server could not start. */
export async function runServer(
  source: Source,
  log: Logger,
  metrics: ControlMetrics,
  shutdownDelay: number,
  options: ServerOptions,
): Promise<Server | undefined> {
  const server = new Server(source, options, log, metrics)
  let stopping = false
  const stop = (signal: string, delay: number): void => {
    // A second Ctrl-C exits at once, without draining.
    if (stopping) return signal === 'SIGINT' ? process.exit() : undefined
    stopping = true
    log.info({ signal }, 'shutting down')
    setTimeout(() => process.exit(), delay + options.traffic.drainTimeout + FORCED_EXIT_DELAY).unref()
    void server.stop(delay).then(() => process.exit())
  }
  process.on('SIGTERM', () => stop('SIGTERM', shutdownDelay))
  process.on('SIGINT', () => stop('SIGINT', 0))
  process.on('SIGHUP', () => server.reload())

  try {
    await server.start()
    return server
  } catch (error) {
    await server.stop(0)
    if (!(error instanceof ConfigurationError)) throw error
    for (const line of error.lines) console.error(printable(line))
    process.exitCode = error.kind === 'invalid' ? EXIT.failed : EXIT.unable
    return undefined
  }
}
