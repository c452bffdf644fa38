// The admin port's HTTP server. This file is imported on demand, so that Fastify is loaded only with `--admin-port`.
import Fastify, { type FastifyInstance } from 'fastify'

export interface AdminView {
  /** Why the gateway is not ready for traffic, or undefined if it is ready. */
  notReady(): string | undefined
  metrics(): Promise<{ contentType: string; text: string }>
}

export function createAdmin(view: AdminView): FastifyInstance {
  const app = Fastify({ forceCloseConnections: true })
  app.get('/healthz', () => 'ok\n')
  app.get('/readyz', (_request, reply) => {
    const reason = view.notReady()
    return reply.code(reason ? 503 : 200).send(`${reason ?? 'ok'}\n`)
  })
  app.get('/metrics', async (_request, reply) => {
    const { contentType, text } = await view.metrics()
    return reply.type(contentType).send(text)
  })
  return app
}
