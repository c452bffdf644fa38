import type { FastifyInstance, FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify'
import plugin from 'fastify-plugin'
import FindMyWay, { type HTTPMethod } from 'find-my-way'
import { isPreflight } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { forEachHeader } from '../cors/headers.js'
import type { CorsPolicy } from '../cors/policy.js'
import { announcedMethod } from '../cors/preflight.js'
import { applyOnWriteHead } from './node-response.js'
import { type Chooser, createChooser, type PolicySource } from './policy-source.js'

/** A policy, or `{ policy }` with a function: Fastify would itself call a function that was given as the options. */
export type FastifyCorsOptions = CorsPolicy | { readonly policy: PolicySource<FastifyRequest> }

declare module 'fastify' {
  interface FastifyContextConfig {
    /** This route's policy, in place of the plugin's. `false` leaves the route alone. */
    cors?: PolicySource<FastifyRequest> | false
  }
}

type Choose = Chooser<FastifyRequest>

/** What the registrations on one app share, since a preflight arrives at the root whichever of them it is for. */
interface Registry {
  /** The routes again, by which a preflight finds the policy of the request that it announces. */
  readonly routes: FindMyWay.Instance<FindMyWay.HTTPVersion.V1>
  /** For paths that have no route. The longest prefix first. */
  readonly scopes: { readonly prefix: string; readonly choose: Choose }[]
  readonly decided: WeakSet<FastifyRequest>
}

const CHOOSE = Symbol('corsway')
const registries = new WeakMap<FastifyInstance, Registry>()
const leaveAlone: Choose = () => undefined

const register: FastifyPluginCallback<FastifyCorsOptions> = (app, options, done) => {
  let choose: Choose
  try {
    choose = createChooser('policy' in options ? options.policy : options)
  } catch (error) {
    // Nothing but a CorsPolicyError is thrown.
    return done(error as Error)
  }
  const root = rootOf(app)
  const registry = registries.get(root) ?? createRegistry(root)
  if (app === root || app.prefix !== '') {
    registry.scopes.unshift({ prefix: app.prefix.replace(/\/$/, ''), choose })
    registry.scopes.sort((a, b) => b.prefix.length - a.prefix.length)
  }

  app.addHook('onRoute', (route) => {
    const own = route.config?.cors
    const chosen = own === undefined ? choose : own === false ? leaveAlone : createChooser(own)
    route.config = Object.assign({}, route.config, { [CHOOSE]: chosen })
    const constraints = route.constraints?.host ? { host: route.constraints.host } : {}
    // Both packages name the methods that Node parses.
    for (const method of [route.method].flat() as HTTPMethod[]) {
      for (const url of route.routePath === '' || route.routePath === '/'
        ? [route.url, `${route.url}/`]
        : [route.url]) {
        registry.routes.off(method, url, constraints)
        registry.routes.on(method, url, { constraints }, () => undefined, chosen)
      }
    }
  })
  // For routes of this scope that were declared before the plugin had loaded, and so were not seen above.
  app.addHook('onRequest', (request, reply, next) => decide(registry, choose, request, reply, next))
  done()
}

function createRegistry(root: FastifyInstance): Registry {
  const { routerOptions, caseSensitive, ignoreTrailingSlash, ignoreDuplicateSlashes } = root.initialConfig
  const routes = FindMyWay({
    caseSensitive: (routerOptions?.caseSensitive ?? caseSensitive) !== false,
    ignoreTrailingSlash: routerOptions?.ignoreTrailingSlash === true || ignoreTrailingSlash === true,
    ignoreDuplicateSlashes: routerOptions?.ignoreDuplicateSlashes === true || ignoreDuplicateSlashes === true,
    maxParamLength: Infinity,
    allowUnsafeRegex: true,
  })
  const registry: Registry = { routes, scopes: [], decided: new WeakSet() }
  registries.set(root, registry)
  root.addHook('onRequest', (request, reply, next) => decide(registry, undefined, request, reply, next))
  return registry
}

/** An encapsulated instance has its parent as its prototype. */
function rootOf(app: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(app) as FastifyInstance | Record<string, never> | null
  return parent && 'addHook' in parent ? rootOf(parent as FastifyInstance) : app
}

function chooserFor({ routes, scopes }: Registry, request: FastifyRequest): Choose | undefined {
  if (isPreflight(request)) {
    const method = announcedMethod(request)
    const found = /^[A-Z-]+$/.test(method)
      ? routes.find(method as HTTPMethod, request.url, { host: request.host })
      : null
    // onRoute stored a Choose.
    if (found?.store) return found.store as Choose
  }
  const { config } = request.routeOptions
  const seen = Reflect.get(config, CHOOSE) as Choose | undefined
  if (seen) return seen
  if (config.cors !== undefined) {
    throw new Error(
      `${config.url} has a CORS policy, but was declared before the plugin had loaded; write "await app.register(cors, ...)"`,
    )
  }
  const path = request.url.split('?', 1)[0] ?? ''
  return scopes.find(({ prefix }) => prefix === '' || path === prefix || path.startsWith(`${prefix}/`))?.choose
}

function decide(
  registry: Registry,
  fallback: Choose | undefined,
  request: FastifyRequest,
  reply: FastifyReply,
  next: (error?: Error) => void,
): void {
  const choose = registry.decided.has(request) ? undefined : (chooserFor(registry, request) ?? fallback)
  if (!choose) return next()
  registry.decided.add(request)
  const apply = (engine: Engine | undefined): void => {
    if (!engine) return next()
    const decision = engine.decide(request, engine.enforces ? `${request.protocol}://${request.host}` : undefined)
    if (decision.action === 'continue') {
      applyOnWriteHead(reply.raw, engine, decision)
      return next()
    }
    forEachHeader(decision.headers, (name, value) => void reply.header(name, value))
    void reply.code(decision.status).send()
  }
  const chosen = choose(request)
  if (!(chosen instanceof Promise)) return apply(chosen)
  chosen.then(apply, next)
}

/**
 * CORS as a Fastify plugin. Register it ahead of authentication hooks: a preflight has no credentials.
 *
 * @example
 * await app.register(cors, { allowOrigins: ['https://app.example'] })
 * app.get('/public', { config: { cors: permissivePolicy } }, handler)
 */
const cors: FastifyPluginCallback<FastifyCorsOptions> = plugin(register, { name: 'corsway', fastify: '5.x' })
export default cors
