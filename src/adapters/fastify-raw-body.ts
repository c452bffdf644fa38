// Gets a body through Fastify and @fastify/http-proxy as it came.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { type Dispatcher, Pool } from 'undici'

/** Among the headers that go to undici: the request whose body is to be sent. */
export const RAW_BODY = Symbol('corsway.rawBody')

/** Fastify can read at least these. */
const PLAIN_TYPE = /^[\w.+-]+\/[\w.+-]+(?:; ?[\w-]+=(?:[\w.+-]+|"[\w .+=/:-]*"))*$/

/** In this scope, no parser reads a body, and no Content-Type is refused. */
export function keepBodiesRaw(app: FastifyInstance): void {
  const types = new WeakMap<FastifyRequest, string | undefined>()
  const restore = (request: FastifyRequest): void => {
    if (types.has(request)) request.raw.headers['content-type'] = types.get(request)
  }
  // Fastify refuses a type that it cannot read before any parser is asked, so for that moment it sees a plain one.
  app.addHook('preParsing', (request, _reply, payload, done) => {
    const type = request.raw.headers['content-type']
    if (type === undefined ? request.method === 'QUERY' : !PLAIN_TYPE.test(type)) {
      types.set(request, type)
      request.raw.headers['content-type'] = 'application/octet-stream'
    }
    done(null, payload)
  })
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (request, payload, done) => {
    restore(request)
    done(null, payload)
  })
  // No parser is asked for a GET.
  app.addHook('preValidation', (request, _reply, done) => {
    restore(request)
    done()
  })
}

/** Fastify reads no body of a GET, a HEAD or a TRACE, and @fastify/http-proxy sends none. This puts it back. */
export function sendingRawBodies(origin: string | URL, options: object): Dispatcher {
  return new Pool(origin, options).compose((dispatch) => (request, handler) => {
    // corsProxy put it there.
    const { raw } = Reflect.get(request.headers ?? {}, RAW_BODY) as FastifyRequest
    const hasBody = raw.headers['transfer-encoding'] !== undefined || Number(raw.headers['content-length']) > 0
    return dispatch(hasBody && !request.body ? { ...request, body: raw } : request, handler)
  })
}
