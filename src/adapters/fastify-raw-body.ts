// Lets `corsProxy` pass any request body to the upstream unchanged. Fastify 5 parses bodies and rejects a malformed
// Content-Type, and @fastify/http-proxy 11 drops the body of some methods.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { type Dispatcher, Pool } from 'undici'

/** A key in the headers object that goes to undici. Its value is the request whose body is to be sent. */
export const RAW_BODY = Symbol('corsway.rawBody')

/** Content types that Fastify is known to accept. */
const PLAIN_TYPE = /^[\w.+-]+\/[\w.+-]+(?:; ?[\w-]+=(?:[\w.+-]+|"[\w .+=/:-]*"))*$/

/** Turns off body parsing in this scope, and makes it accept any Content-Type. */
export function keepBodiesRaw(app: FastifyInstance): void {
  const types = new WeakMap<FastifyRequest, string | undefined>()
  const restore = (request: FastifyRequest): void => {
    if (types.has(request)) request.raw.headers['content-type'] = types.get(request)
  }
  // Fastify rejects a malformed Content-Type, or a QUERY without one, before it calls any parser. So a valid type is
  // put in its place, and `restore` puts the original back.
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
  // Fastify calls no parser for a GET, so the type is restored here too.
  app.addHook('preValidation', (request, _reply, done) => {
    restore(request)
    done()
  })
}

/** An undici pool that sends the body of a GET, HEAD or TRACE too, which Fastify and @fastify/http-proxy leave out. */
export function sendingRawBodies(origin: string | URL, options: object): Dispatcher {
  return new Pool(origin, options).compose((dispatch) => (request, handler) => {
    // The cast is safe: corsProxy stores the request under RAW_BODY.
    const { raw } = Reflect.get(request.headers ?? {}, RAW_BODY) as FastifyRequest
    const hasBody = raw.headers['transfer-encoding'] !== undefined || Number(raw.headers['content-length']) > 0
    return dispatch(hasBody && !request.body ? { ...request, body: raw } : request, handler)
  })
}
