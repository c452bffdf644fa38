// `corsway demo`: starts an echo backend, a gateway in front of it, and a web page on another origin that calls it.
import { readFile } from 'node:fs/promises'
import type { AddressInfo } from 'node:net'
import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import { pino } from 'pino'
import { startEchoBackend } from '../../conformance/backend.js'
import { ControlMetrics } from '../admin/control-metrics.js'
import { bindFault } from '../proxy/port.js'
import { Server } from '../server/server.js'
import { adviceOn, type Call, CALL_SCHEMA } from './advice.js'
import { ExampleRoutes } from './example-routes.js'
import { Exchanges } from './exchanges.js'

const LOOPBACK = '127.0.0.1'
const CONFIG = new URL('../../../config/', import.meta.url)

/** `routes` is the file that the visitor may edit, if there is one. */
export async function startDemo(
  host: string,
  port: number,
  pagePort: number,
): Promise<{ gateway: string; page: string; routes: string | undefined }> {
  const backend = await startEchoBackend(LOOPBACK, 0)
  const site = Fastify()
  let server: Server | undefined
  let routes: ExampleRoutes | undefined
  const editable = (): string | undefined => (routes?.editable ? routes.path : undefined)
  // A gateway that is bound to every address, as in a container, is shown with the loopback address.
  const gateway = (): string => server?.urls[0]?.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${LOOPBACK}:`) ?? ''
  const exchanges = new Exchanges()
  site.get('/', async (_request, reply) =>
    reply.type('text/html').send(await readFile(new URL('demo/page.html', CONFIG))),
  )
  site.get('/page.js', async (_request, reply) =>
    reply.type('text/javascript').send(await readFile(new URL('demo/page.js', CONFIG))),
  )
  site.get('/gateway', () => ({ url: gateway(), routes: editable(), errors: routes?.errors ?? [] }))
  site.post<{ Body: Call }>('/explain', { schema: { body: CALL_SCHEMA } }, (request, reply) =>
    routes?.configuration
      ? adviceOn(request.body, gateway(), routes.configuration, routes.path)
      : reply.code(503).send(),
  )
  site.get<{ Params: { id: string } }>('/exchanges/:id', (request) => exchanges.of(request.params.id))

  try {
    await site.listen({ host, port: pagePort }).catch((error: NodeJS.ErrnoException) => {
      throw new Error(`${bindFault({ host, port: pagePort }, error)} with --page-port`)
    })
    // The cast is safe: only a Unix socket's address is a string.
    const boundPort = String((site.server.address() as AddressInfo).port)
    routes = await ExampleRoutes.from(fileURLToPath(new URL('routes.yaml', CONFIG)), boundPort)
    const backends = [{ namespace: undefined, name: 'echo', port: undefined, url: backend.url }]
    const traffic = { accessLog: false, trustedProxies: [], drainTimeout: 0 }
    server = new Server(
      routes,
      {
        compile: { source: 'files', host, port, backends },
        traffic,
        admin: undefined,
        workers: 1,
        onOutcome: (outcome) => exchanges.record(outcome),
      },
      pino({ level: 'warn', base: null }),
      new ControlMetrics(),
    )
    await server.start()
    return { gateway: gateway(), page: `http://localhost:${boundPort}`, routes: editable() }
  } catch (error) {
    await Promise.all([backend.close(), site.close(), server?.stop(0)])
    throw error
  }
}
