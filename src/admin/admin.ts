import Fastify, { type FastifyInstance } from 'fastify'

export interface AdminView {
  /** Why the gateway should get no traffic now, if there is a reason. */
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
