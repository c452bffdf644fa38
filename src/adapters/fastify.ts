import type { FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify'
import plugin from 'fastify-plugin'
import type { Engine } from '../cors/engine.js'
import { forEachHeader } from '../headers/list.js'
import type { CorsPolicy } from '../cors/policy.js'
import { CorsPolicyError } from '../cors/validate.js'
import { type PolicyBinding, Scopes } from './fastify-scopes.js'
import { applyOnWriteHead } from './node-response.js'
import { type AdapterOptions, createChooser, createReporter, type PolicySource } from './arguments.js'

/** A policy, or `{ policy }` with a function: Fastify would itself call a function that was given as the options. */
export type FastifyCorsOptions = AdapterOptions<FastifyRequest> & Source

type Source =
  | (CorsPolicy & { readonly policy?: never })
  | ({ readonly policy: PolicySource<FastifyRequest> } & { readonly [Field in keyof CorsPolicy]?: never })

declare module 'fastify' {
  interface FastifyContextConfig {
    /** This route's policy, which replaces the plugin's. `false` skips CORS for the route. */
    cors?: PolicySource<FastifyRequest> | false
  }
}

const register: FastifyPluginCallback<FastifyCorsOptions> = (app, options, done) => {
  try {
    const binding = bindingOf(options)
    // There is one hook, on the root instance. A preflight matches no route of a scope, so a scope's own hooks would
    // never run for it.
    const scopes = Scopes.of(app, (root) => {
      root.addHook('onRequest', (request, reply, next) => {
        const found = scopes.bindingFor(request)
        const chosen = found?.choose(request)
        if (chosen instanceof Promise) chosen.then((engine) => apply(engine, found, request, reply, next), next)
        else apply(chosen, found, request, reply, next)
      })
    })
    scopes.add(app, binding)
  } catch (error) {
    // The cast is safe: the code above throws only Errors.
    return done(error as Error)
  }
  done()
}

function bindingOf(options: FastifyCorsOptions): PolicyBinding {
  if (typeof options !== 'object' || options instanceof Promise) {
    Promise.resolve(options).catch(() => undefined)
    const message = 'is not an object; to choose a policy for each request, write { policy: yourFunction }'
    throw new CorsPolicyError([{ path: '', message }])
  }
  const { onDecision, ...source } = options
  return { choose: createChooser(policyIn(source)), report: createReporter({ onDecision }) }
}

function policyIn(options: Source): PolicySource<FastifyRequest> {
  if (options.policy === undefined) return options
  const otherKeys = Object.keys(options).filter((key) => key !== 'policy')
  if (otherKeys.length === 0) return options.policy
  throw new CorsPolicyError(
    otherKeys.map((path) => ({
      path,
      message: 'would be ignored because the policy option is set; move it into that policy',
    })),
  )
}

function apply(
  engine: Engine | undefined,
  binding: PolicyBinding | undefined,
  request: FastifyRequest,
  reply: FastifyReply,
  next: () => void,
): void {
  if (!engine) return next()
  const decision = engine.decide(request, engine.needsOwnOrigin ? `${request.protocol}://${request.host}` : undefined)
  binding?.report?.(decision, request)
  if (decision.action === 'continue') {
    applyOnWriteHead(reply.raw, engine, decision, true)
    return next()
  }
  forEachHeader(decision.headers, (name, value) => void reply.header(name, value))
  void reply.code(decision.status).send()
}

/**
 * CORS as a Fastify plugin. Await it, ahead of authentication hooks: a preflight has no credentials.
 *
 * @example
 * await app.register(cors, { allowOrigins: ['https://app.example'] })
 * app.get('/public', { config: { cors: permissivePolicy } }, handler)
 */
const cors: FastifyPluginCallback<FastifyCorsOptions> = plugin(register, { name: 'corsway', fastify: '5.x' })
export default cors
